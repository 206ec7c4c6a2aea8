"""What a layout says about objects, and single members written in it."""

from typing import Any, Protocol

from fstconstrain.expression.build import choice, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import Members, Shape, Strings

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


class Pieces:
    """Members by themselves, without the rest of the object."""

    def __init__(self, members: Members, layout: ObjectLayout) -> None:
        self._members, self._layout = members, layout
        self._forms: dict[Names, Forms] = {}

    def forms(self, names: Names) -> Forms:
        forms = self._forms.get(names)
        if forms is None:
            forms = self._forms[names] = self._layout.forms(names, False)
        return forms

    def named(self, at: int) -> Forms:
        return self.forms(self._members.names[at])

    def member(self, names: Names, value: Shape) -> Expression:
        spell = self._layout.value
        return choice([sequence(key, spell(form, value)) for key, form in self.forms(names)])

    def following(self, at: int, value: Shape | None = None) -> Expression:
        """Match a member that follows another, with any of its values or with those given."""
        member = self.member(self._members.names[at], value or self._members.values[at])
        return sequence(self._layout.separator, member)

    def values(self, at: int, value: Shape) -> list[Expression]:
        """Match all of a member after its key, in each form."""
        return [self._layout.value(form, value) for _, form in self.named(at)]
