"""One description for XML-like parameters, Python's keywords, and bare keys in braces."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from fstconstrain.frontends.markers import TAG
from fstconstrain.frontends.schema.shapes import Arrays, Booleans, Null, Numbers, Objects, Strings

BLANKS = " \t\n\r"
KINDS = (Strings, Numbers, Booleans, Null, Arrays, Objects)

_IN_KEY = r"""[^\x00-\x20<>"'=:,(){}\[\]]"""
BARE_KEY = rf"{_IN_KEY}+(?: +{_IN_KEY}+)*"
"""The undeclared keys that can stand without quotes."""
_LEADING_TAG = re.compile(TAG)


class Notation(NamedTuple):
    """How arrays and objects are written, with all that is in them. The default is JSON."""

    delimiter: str = ""
    """What stands on both sides of a raw string, in place of quotes. Keys are then bare."""
    python: bool = False
    """Whether Python's `True`, `None` and quotes may stand beside JSON's."""


class Form(NamedTuple):
    """What stands around a parameter's value, if that is of one of some kinds."""

    kinds: frozenset[type]
    before: str
    """All the text between the key and the value."""
    after: str
    is_raw: bool = False
    """Whether the value is a string as it is, with no quotes or escapes."""

    @property
    def closer(self) -> str:
        """The part of `after` that a raw string cannot hold."""
        core = self.after.strip(BLANKS) or self.after
        tag = _LEADING_TAG.match(core)
        return tag[0] if tag else core


@dataclass(frozen=True)
class Syntax:
    """Arguments are `empty`, or else `opening`, parameters with `separator`, and `closing`.

    A parameter is its bare key, and then a value in one of the `forms`.
    """

    forms: tuple[Form, ...]
    opening: str = ""
    separator: str = ""
    closing: str = ""
    empty: str = ""
    python_words: bool = False
    """Whether a parameter may be `True` or `None`, whatever holds inside arrays and objects."""
    notation: Notation = Notation()  # noqa: RUF009 - It is immutable.

    @property
    def texts(self) -> str:
        """All the fixed texts, in which to look for the names of special tokens."""
        around = (text for form in self.forms for text in (form.before, form.after))
        marks = self.opening, self.separator, self.closing, self.empty, self.notation.delimiter
        return "\0".join((*marks, *around))
