"""The errors about schemas."""

from dataclasses import dataclass

from fstconstrain.errors import ConstraintError


class SchemaError(ConstraintError):
    """A schema is malformed, unsatisfiable, or asks for what cannot be enforced."""


class SchemaWarning(UserWarning):
    """Keywords were dropped from a schema, as `unsupported="drop"` allows."""


@dataclass(frozen=True, eq=False)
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
