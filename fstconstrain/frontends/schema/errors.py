"""The errors about schemas."""

import inspect
import re
import warnings
from dataclasses import dataclass

from fstconstrain.errors import ConstraintError

_CONTROLS = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u2028\\u2029\\u202a-\\u202e\\u2066-\\u2069]")


class SchemaError(ConstraintError):
    """A schema is malformed, unsatisfiable, or asks for what cannot be enforced."""


class SchemaWarning(UserWarning):
    """The mask leaves something out: a keyword that was dropped, or a check of a Python type."""


def printable(message: str) -> str:
    """Escape the control characters that a schema's own text may bring into a message."""
    return _CONTROLS.sub(lambda found: repr(found[0])[1:-1], message)


def warn(message: str, category: type[Warning] = SchemaWarning) -> None:
    """Warn at the line that called the library, however deep inside it this is."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("fstconstrain."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@dataclass(slots=True, eq=False)
class Place:
    """A keyword in a subschema. Its JSON pointer is only worked out for a message."""

    schema: object
    keyword: str

    def is_at(self, other: "Place") -> bool:
        return self.schema is other.schema and self.keyword == other.keyword


class Refusal(SchemaError):
    """A fault at a place, on its way to the code that knows the whole document."""

    def __init__(self, place: Place, reason: str, *, droppable: bool = False) -> None:
        super().__init__(f"{place.keyword} {reason}")
        self.place = place
        self.droppable = droppable


class Malformed(Refusal):
    """A keyword with a value that it cannot have. It may be dropped, but is better mended."""

    def __init__(self, place: Place, reason: str) -> None:
        super().__init__(place, reason, droppable=True)
