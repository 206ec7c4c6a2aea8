"""Where the mask went against a confident model, and how that might be mended.

A constraint decides the form, so only what may have changed the content is reported.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

from fstconstrain.composition.matching import furthest_match
from fstconstrain.constraint import Constraint
from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.healing import Taken, count_rewritten, output_bytes
from fstconstrain.errors import ConstraintError
from fstconstrain.generation.output import Output, Overruled, Path
from fstconstrain.vocabulary import Vocabulary

_CONFIDENT = 0.75
_WRAPPING = " \t\n`\"'*_#“"
_REST_OF_A_KEY = re.compile(r'[^"\n]*"\s*:')
_END_OF_AN_OBJECT = re.compile(r'"?\s*}')


def overruled_steps(
    path: Path,
    compiled: CompiledConstraint,
    taken: Taken,
    output: Output,
    likeliest: Callable[[int], tuple[int, float] | None],
    prompt: Callable[[], bytes],
) -> Iterator[Overruled]:
    """`likeliest(n)` is the model's first choice after n ids. What a budget did is left out."""
    guide: Any = path.guide
    vocabulary, rewritten = guide.vocabulary, count_rewritten(taken, path.ids)
    for count, place in enumerate(path.states):
        token, probability = likeliest(count) or (0, 0.0)
        if not probability >= _CONFIDENT or place.due:
            continue
        if token in (guide.wider_row(place) or guide.row(place)):
            continue
        ids = [token] if token < vocabulary.size else []
        wanted = vocabulary.bytes_of(ids, guide.detokenizer(place)).decode(errors="replace")
        if count <= rewritten and count < len(taken):
            # Only a token that gets past the prompt's own text says anything about the output.
            ending = guide.forced_bytes(place).decode(errors="replace")
            if not wanted.startswith(ending):
                continue
            wanted = wanted.removeprefix(ending)
        elif guide.way_out(place) is not None and not (wanted and guide.is_accepting(place)):
            continue  # A wish to stop was heeded, or this is free text, which is no answer.
        position = len(output_bytes(compiled, taken, path.ids[:count]).decode(errors="ignore"))
        step = Overruled(position, wanted, probability)
        if _changes_content(output, step, vocabulary) or _cuts_a_number(output, step, prompt):
            yield step


def _changes_content(output: Output, step: Overruled, vocabulary: Vocabulary) -> bool:
    before, written = output.text[: step.position], output.text[step.position :]
    wanted = step.wanted
    if not wanted:
        return bool(written.strip())
    if not written.strip():  # Talk after the answer is no loss, but the rest of a word is.
        return before[-1:].isalnum() and wanted[0].isalnum()
    if not before.strip() and not wanted.strip(_WRAPPING):
        return False
    if _letters(written).startswith(_letters(wanted)):
        return False
    # The schema names the keys. What matters is whether their order shut one out.
    is_more_keys = wanted.rstrip().endswith(",") and _END_OF_AN_OBJECT.match(written)
    if is_more_keys or _REST_OF_A_KEY.match(written):
        return _freer_order(output.constraint, before + wanted, vocabulary) is not None
    return True


def _cuts_a_number(output: Output, step: Overruled, prompt: Callable[[], bytes]) -> bool:
    """A point after 19 may end a sentence, but hardly where the prompt has 19.99."""
    digits = re.search(r"\d{1,99}$", output.text[: step.position][-99:])
    if digits is None or step.wanted not in (".", ","):
        return False
    return bool(re.search(rf"(?<!\d){digits[0]}[{step.wanted}]\d".encode(), prompt()))


def _letters(text: str) -> str:
    return "".join(text.split()).casefold()


def _can_start(
    constraint: Constraint, text: str, vocabulary: Vocabulary, key_order: str | None = None
) -> bool:
    try:
        term = constraint._term_in_order(key_order) if key_order else constraint._term
        return furthest_match(term, text, vocabulary)[0] == len(text)
    except ConstraintError:
        return False  # A freer order may pass a limit.


def _freer_order(constraint: Constraint, text: str, vocabulary: Vocabulary) -> str | None:
    """Return the strictest order of keys in which a text can start, if it cannot as it is."""
    for key_order in None, "flexible", "any":
        if _can_start(constraint, text, vocabulary, key_order):
            return key_order
    return None


def describe(output: Output, step: Overruled, vocabulary: Vocabulary) -> str:
    """Say where the model was overruled, what it wanted, and the likely mend."""
    before, written = output.text[: step.position], output.text[step.position :]
    place = f"after {before[-40:]!r}" if before.strip() else "at the start"
    wanted = f"wanted {step.wanted!r}" if step.wanted else "wanted to stop"
    outcome = f"write {written[:20]!r}" if written else "stop"
    mend = _mend(output.constraint, before, step.wanted, vocabulary)
    return f"{place} the model {wanted} ({step.probability:.0%}) and had to {outcome}; {mend}"


def _mend(constraint: Constraint, before: str, wanted: str, vocabulary: Vocabulary) -> str:
    if not wanted:
        return "make the rest optional, or ask for it in the prompt"
    if key_order := _freer_order(constraint, before + wanted, vocabulary):
        return f'free the order of the keys with key_order="{key_order}"'
    for text in {wanted.lower(), wanted.upper(), wanted.title()} - {wanted}:
        if any(_can_start(constraint, before + each, vocabulary) for each in (text, text.lstrip())):
            return "spell the constraint's text in the case that the model uses"
    if not before.strip():
        return "say in the prompt what form the answer takes, or let it talk first with after()"
    return "allow that in the constraint, or describe the format in the prompt"
