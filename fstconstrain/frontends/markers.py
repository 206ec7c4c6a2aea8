"""Markers such as `</think>`, which one vocabulary has as a special token and another as text.

A special token decodes to its name, so the first occurrence of that name in the text must be
the marker itself, however it was written.
"""

from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.regex import text_without
from fstconstrain.limits import check_limit


def checked_text(text: object, what: str) -> str:
    """Return `text` as a plain `str`, if it is one that a model can write."""
    if not isinstance(text, str) or not text:
        raise ConstraintError(f"{what} must be a non-empty str, not {text!r:.80}")
    check_limit("max_states", len(text), f"the length of {what}")
    try:
        return text.encode().decode()
    except UnicodeEncodeError:
        raise ConstraintError(f"{what} holds a lone surrogate; remove it") from None


def special(name: str) -> Expression:
    return Token(SpecialToken(name))


def text_or_special(name: str) -> Expression:
    return build.choice([build.literal(name), special(name)])


def text_before(marker: str) -> Expression:
    """Text after which `marker` would occur for the first time."""
    # Before "aba", the text may not end in "ab": the marker would then occur two places early.
    early: list[Expression] = []
    size = 0
    for period in range(1, len(marker)):
        if marker.startswith(marker[period:]):
            size += period
            check_limit("max_states", size, "the ways in which the marker overlaps itself")
            early.append(build.literal(marker[:period]))
    return build.subtract(text_without(marker), build.sequence(build.ANY_TEXT, build.choice(early)))
