"""What a layout says about objects."""

from typing import Any, Protocol

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import Shape, Strings

Names = str | tuple[Strings, ...]
"""One name, or a union of sets of names."""
Forms = list[tuple[Expression, Any]]
"""The ways to write a key. Each has a hashable form, which says how its value is then written."""


class ObjectLayout(Protocol):
    """The syntax of an object, such as JSON's braces or a YAML block at some column."""

    separator: Expression
    close: Expression

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        """Match a whole object. `filled` runs from the first key to the end of `close`."""

    def forms(self, names: Names, is_captured: bool) -> Forms:
        """If a key `is_captured`, `read_name` will be given its text."""

    def value(self, form: Any, shape: Shape) -> Expression:
        """Match all of a member after its key."""

    def read_name(self, key: bytes) -> str: ...
