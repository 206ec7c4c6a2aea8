"""Regular expressions: Python's dialect with the paper's extensions, and ECMA-262's."""

import re
from functools import partial

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.regex.errors import RegexError
from fstconstrain.frontends.regex.stop_phrases import text_until, text_without
from fstconstrain.frontends.regex.translation import translate, translate_search

__all__ = [
    "RegexError",
    "flag_letters",
    "regex",
    "text_until",
    "text_without",
    "translate",
    "translate_search",
]

# `re.UNICODE` is left out, since `re` sets it on every pattern.
_FLAG_LETTERS = {re.A: "a", re.I: "i", re.M: "m", re.S: "s", re.X: "x"}


def flag_letters(flags: int) -> str:
    return "".join(letter for flag, letter in _FLAG_LETTERS.items() if flags & flag)


def regex(pattern: str | re.Pattern[str]) -> Constraint:
    r"""Make a constraint of the texts that `pattern` matches in full, as in `re.fullmatch`.

    `\d`, `\w`, `\s` and `\b` are ASCII unless the pattern has `(?u)`. What is not regular or
    not supported raises a `RegexError` that marks the position.
    """
    source, flags = pattern, ""
    if isinstance(pattern, re.Pattern):
        source = pattern.pattern
        flags = flag_letters(pattern.flags)
    if not isinstance(source, str):
        raise ConstraintError(f"expected a pattern as a str, not {type(source).__name__}")
    return Constraint(
        translate(source, flags),
        description=f"regex({pattern!r})",
        recipe=partial(regex, pattern),
    )
