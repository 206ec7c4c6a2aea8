"""What is kept of a run, and the file that keeps it.

No output's text is kept, because a model may repeat the question in it.
"""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, get_args

from fstconstrain.errors import ConstraintError
from fstconstrain.evaluation.judging import Verdict
from fstconstrain.frontends.text_files import read_text

Mode = Literal["unconstrained", "constrained"]
MODES: tuple[Mode, ...] = get_args(Mode)

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """Everything that must stay the same for a run to be resumed."""

    model: str
    dtype: str
    questions: int
    data_sha256: str
    max_new_tokens: int
    seed: int


@dataclass(frozen=True)
class Record:
    """The judgement of one output. `question` counts from zero, in the order of the data."""

    question: int
    mode: Mode
    verdict: Verdict
    answer: str | None
    correct: bool
    new_tokens: int
    budget_forced: bool


def load_records(path: Path, settings: Settings) -> list[Record]:
    """Return the records of an earlier run, and refuse a file that any other run wrote."""
    if path.exists() and not path.is_file():
        raise ConstraintError(f"the output {path} is not a regular file; name one")
    if not path.exists() or not path.stat().st_size:
        return []
    advice = "choose another output file, or delete this one to start again"
    try:
        saved = json.loads(read_text(path, "output file"))
        version, earlier = saved["version"], dict(saved["settings"])
        if version != FORMAT_VERSION:
            raise ConstraintError(f"{path} has format {version!r}, not {FORMAT_VERSION}; {advice}")
        records = [Record(**record) for record in saved["records"]]
    except ConstraintError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ConstraintError(f"{path} does not hold a GPQA run; {advice}") from None
    changes = [
        "the questions differ" if name == "data_sha256" else f"{name} was {old!r}, not {value!r}"
        for name, value in asdict(settings).items()
        if (old := earlier.get(name)) != value
    ]
    if changes:
        raise ConstraintError(
            f"cannot resume {path}, which has other settings ({'; '.join(changes)}); {advice}"
        )
    if not _are_sound(records, settings):
        raise ConstraintError(f"{path} has damaged records; {advice}")
    return records


def save_records(
    path: Path, settings: Settings, records: list[Record], summary: dict[str, Any]
) -> None:
    """Replace the file in one step, so that an interruption leaves the old one or the new one."""
    ordered = sorted(records, key=lambda record: (record.question, record.mode))
    content = {
        "version": FORMAT_VERSION,
        **summary,
        "settings": asdict(settings),
        "records": [asdict(record) for record in ordered],
    }
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(content, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise ConstraintError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def _are_sound(records: list[Record], settings: Settings) -> bool:
    return all(
        record.question in range(settings.questions)
        and record.mode in MODES
        and record.verdict in get_args(Verdict)
        and isinstance(record.correct, bool)
        and isinstance(record.budget_forced, bool)
        for record in records
    ) and len({(record.question, record.mode) for record in records}) == len(records)
