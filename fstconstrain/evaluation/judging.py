"""The validator. It rests on Python's `json` alone, and shares no code with the constraint."""

import json
import re
from typing import Any, Literal

from fstconstrain.evaluation.task import LETTERS

Verdict = Literal["conforming", "malformed", "truncated"]

_OPENING_FENCE = re.compile(r"```(?:json)?\s*(?=\{)", re.IGNORECASE)
_CLOSING_FENCE = re.compile(r"\s*```")
# Objects are read as tuples of pairs, so that a repeated key is seen.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple)


def judge(text: str, *, ended: bool) -> tuple[Verdict, str | None]:
    """Return an output's verdict, and its answer if it conforms. `ended` means it reached EOS."""
    if not ended:
        return "truncated", None
    pairs = _json_in(text)
    if isinstance(pairs, tuple) and sorted(key for key, _ in pairs) == ["Final Answer", "Solution"]:
        members = dict(pairs)
        if members["Final Answer"] in LETTERS and isinstance(members["Solution"], str):
            return "conforming", members["Final Answer"]
    return "malformed", None


def _json_in(text: str) -> Any:
    """Return the value of the whole text, or else of its last fenced object, or else None."""
    try:
        return _DECODER.decode(text)
    except (ValueError, RecursionError):
        pass
    for fence in reversed(list(_OPENING_FENCE.finditer(text))):
        try:
            value, end = _DECODER.raw_decode(text, fence.end())
        except (ValueError, RecursionError):
            continue
        if _CLOSING_FENCE.match(text, end):
            return value
    return None
