"""An operator's choices. They come from the environment, which all a server's processes share."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self, get_args

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.spelling.layout import MAX_WHITESPACE, Whitespace
from fstconstrain.limits import Limits, get_limits, set_limits

_SWITCH = {"1": True, "true": True, "on": True, "yes": True}
_SWITCH |= {"0": False, "false": False, "off": False, "no": False}
_WORDS: dict[str, Mapping[str, Any]] = {
    "key_order": {word: word for word in get_args(KeyOrder)},
    "whitespace": {word: word for word in get_args(Whitespace)},
    "extra_keys": _SWITCH,
    "budget": _SWITCH,
    "vllm": _SWITCH,
}
_RANGES = {
    "max_whitespace": range(1_000_001),
    "max_mask_ms": range(1 << 62),
}
# A step holds the interpreter lock, so every request waits for it.
_SERVER_LIMITS = {"max_step_work": 5_000_000, "max_source_size": 2_000_000}


@dataclass(frozen=True)
class Settings:
    """Each field, and each limit, is set by `FSTCONSTRAIN_` and its name in capitals."""

    key_order: KeyOrder = "flexible"
    whitespace: Whitespace = "flexible"
    max_whitespace: int = MAX_WHITESPACE
    extra_keys: bool = True
    budget: bool = True
    answer_tokens: int | None = None
    """The tokens that reasoning must leave for the answer. None takes a share of the budget."""
    max_mask_ms: int = 25
    """The CPU time that one request's masks may take on average. Zero sets no bound."""
    limits: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def from_environment(cls) -> Self:
        def given(kind: Any) -> dict[str, Any]:
            values = {
                each.name: variable(each.name) for each in fields(kind) if each.name != "limits"
            }
            return {name: value for name, value in values.items() if value is not None}

        return cls(**given(cls), limits=given(Limits))

    def apply_limits(self) -> None:
        """Set the process's limits. One that the program has set gives way only to a variable."""
        current, library = asdict(get_limits()), asdict(Limits())
        lowered = {key: at for key, at in _SERVER_LIMITS.items() if current[key] == library[key]}
        set_limits(**{**lowered, **self.limits})


def variable(name: str) -> Any:
    """Return the value of a setting's variable, or None if it is unset or empty."""
    variable = f"FSTCONSTRAIN_{name.upper()}"
    if not (text := os.environ.get(variable, "").strip()):
        return None
    if name in _WORDS:
        if text.lower() in _WORDS[name]:
            return _WORDS[name][text.lower()]
        expected = "1 or 0" if _WORDS[name] is _SWITCH else f"one of {', '.join(_WORDS[name])}"
    else:
        allowed = _RANGES.get(name, range(1, 1 << 62))
        try:
            if int(text) in allowed:
                return int(text)
        except ValueError:
            pass
        expected = f"a whole number from {allowed.start} to {allowed.stop - 1:,}"
    raise ConstraintError(f"{variable} is {text!r:.80}; it must be {expected}")
