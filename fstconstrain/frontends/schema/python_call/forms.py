"""The forms that Python has and JSON lacks, and how a shape says that a value takes one.

Such a value is wrapped in an object with one key, its form's tag: `(1, 2)` is the JSON value
`{Form.TUPLE.tag(): [1, 2]}`. Unions and uniqueness then keep the forms apart by themselves.
"""

import keyword
import unicodedata
from enum import StrEnum

_PREFIX = "\0"


class Form(StrEnum):
    CALL = "call"
    """Wraps an object of arguments. The tag names the callable."""
    MEMBER = "member"
    """Wraps the name of an enum's member. The tag names the enum."""
    TUPLE = "tuple"
    SET = "set"
    FROZENSET = "frozenset"
    PAIRS = "pairs"
    """Wraps an array of `PAIR`s: a dict whose keys need not be strings."""
    PAIR = "pair"

    def tag(self, name: str = "") -> str:
        return f"{_PREFIX}{self} {name}"


def read_tag(key: str) -> tuple[Form, str] | None:
    """Return the form and the name that a key stands for, if it is a tag."""
    form, _, name = key.removeprefix(_PREFIX).partition(" ")
    return (Form(form), name) if key.startswith(_PREFIX) and form in tuple(Form) else None


def is_name(text: str) -> bool:
    """Tell whether `text` can stand after a dot or before an `=`, and be parsed as itself."""
    is_normal = unicodedata.is_normalized("NFKC", text)
    return text.isidentifier() and is_normal and not keyword.iskeyword(text)
