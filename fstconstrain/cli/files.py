"""The files that a command is given. "-" stands for standard input."""

import json
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.text_files import read_text

_LINE_END = re.compile(r"\r\n?|\n")


def read_file(name: str, what: str) -> str:
    if name == "-":
        return read_text(sys.stdin.buffer.read(), f"{what} on standard input")
    return read_text(Path(name), f"{what} file")


def read_lines(name: str, what: str) -> list[str]:
    """Split at the line ends that editors write, and not at U+2028 as `str.splitlines` would."""
    return _LINE_END.split(read_file(name, what))


def read_pattern(name: str) -> str:
    """Read a regex. The last line end, and any blank lines after it, are not part of it."""
    lines = read_lines(name, "pattern")
    while lines and not lines[-1].strip(" \t"):
        lines.pop()
    if not lines:
        raise ConstraintError(f"{name} holds no pattern")
    if lines[-1].endswith((" ", "\t")):
        message = f"{name}, line {len(lines)}: the white space at the end is part of the pattern"
        warnings.warn(message, stacklevel=2)
    return "\n".join(lines)


def read_grammar(name: str) -> str:
    text = read_file(name, "grammar")
    if not text.strip():
        raise ConstraintError(f"{name} holds no grammar")
    # A web page puts them for spaces. Between symbols they are harmless, so nothing else shows it.
    if "\xa0" in text:
        line = len(_LINE_END.split(text.partition("\xa0")[0]))
        warnings.warn(
            f"{name}, line {line}: a no-break space in a string, class or regex matches only "
            "itself; write a space, or \\u00a0 if it is meant",
            stacklevel=2,
        )
    return text


def read_prompts(name: str) -> list[tuple[Any, Any]]:
    """Return each line of a JSONL file as it stands, with the prompt that it holds."""
    entries = []
    for number, line in _filled_lines(name, "prompts"):
        entry = _json_line(name, number, line)
        prompt = entry.get("prompt", entry.get("messages")) if isinstance(entry, dict) else entry
        if not (isinstance(prompt, str) or _is_chat(prompt)):
            raise ConstraintError(
                f'{name}, line {number}: expected a string, {{"prompt": "..."}} or '
                '{"messages": [{"role": "user", "content": "..."}]}'
            )
        entries.append((entry, prompt))
    return entries


def read_texts(name: str) -> list[tuple[Any, str]]:
    """Like `read_prompts`. Lines are bare texts, unless the name or the first line says JSON."""
    lines = _filled_lines(name, "texts")
    if not (name.lower().endswith((".json", ".jsonl")) or re.match(r'\s*\{\s*"', lines[0][1])):
        return [(line.strip(), line.strip()) for _, line in lines]
    entries = []
    for number, line in lines:
        entry = _json_line(name, number, line)
        text = entry.get("text") if isinstance(entry, dict) else entry
        if not isinstance(text, str):
            raise ConstraintError(f'{name}, line {number}: expected a string or {{"text": "..."}}')
        entries.append((entry, text))
    return entries


def check_output(name: str | None) -> None:
    """Catch a mistyped path before the model runs, and without touching an earlier file."""
    if name is not None and (Path(name).is_dir() or not Path(name).parent.is_dir()):
        raise ConstraintError(f"cannot write {Path(name)}; name a file in a folder that exists")


def _filled_lines(name: str, what: str) -> list[tuple[int, str]]:
    lines = [(at, line) for at, line in enumerate(read_lines(name, what), 1) if line.strip()]
    if not lines:
        raise ConstraintError(f"{name} holds no {what}")
    return lines


def _json_line(name: str, number: int, line: str) -> Any:
    try:
        entry = json.loads(line)
        json.dumps(entry, ensure_ascii=False).encode()  # Tokenizers refuse lone surrogates.
    except (ValueError, RecursionError) as error:
        reason = getattr(error, "msg", None) or getattr(error, "reason", error)
        raise ConstraintError(
            f"{name}, line {number}: not valid JSON ({reason}); write one value on each line"
        ) from None
    return entry


def _is_chat(prompt: Any) -> bool:
    return (
        isinstance(prompt, list)
        and len(prompt) > 0
        and all(isinstance(turn, dict) and {"role", "content"} <= turn.keys() for turn in prompt)
    )
