"""The files that a command is given. "-" stands for standard input."""

import json
import re
import sys
import warnings
from pathlib import Path
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.text_files import read_text


def read_file(name: str, what: str) -> str:
    if name == "-":
        return read_text(sys.stdin.buffer.read(), f"{what} on standard input")
    return read_text(Path(name), f"{what} file")


def read_lines(name: str, what: str) -> list[str]:
    """Split at the line ends that editors write, and not at U+2028 as `str.splitlines` would."""
    return re.split(r"\r\n?|\n", read_file(name, what))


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


def read_prompts(name: str) -> list[tuple[Any, Any]]:
    """Return each line of a JSONL file as it stands, with the prompt that it holds."""
    entries = []
    for number, line in enumerate(read_lines(name, "prompts"), 1):
        if not line.strip():
            continue
        try:
            entry = json.loads(line)
            json.dumps(entry, ensure_ascii=False).encode()  # Tokenizers refuse lone surrogates.
        except (ValueError, RecursionError) as error:
            reason = getattr(error, "msg", None) or getattr(error, "reason", error)
            raise ConstraintError(
                f"{name}, line {number}: not valid JSON ({reason}); write one value on each line"
            ) from None
        prompt = entry.get("prompt", entry.get("messages")) if isinstance(entry, dict) else entry
        if not (isinstance(prompt, str) or _is_chat(prompt)):
            raise ConstraintError(
                f'{name}, line {number}: expected a string, {{"prompt": "..."}} or '
                '{"messages": [{"role": "user", "content": "..."}]}'
            )
        entries.append((entry, prompt))
    if not entries:
        raise ConstraintError(f"{name} holds no prompts")
    return entries


def _is_chat(prompt: Any) -> bool:
    return (
        isinstance(prompt, list)
        and len(prompt) > 0
        and all(isinstance(turn, dict) and {"role", "content"} <= turn.keys() for turn in prompt)
    )
