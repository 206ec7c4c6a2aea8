"""A rule that stands for a call."""

from collections.abc import Callable, Hashable

from fstconstrain.expression.nodes import Expression, Rule


class Lazy(Rule):
    """What `make(*registers, shortest)` returns. Equal calls are one rule.

    With `shortest` set, `make` need only return a part that holds one of the shortest texts.
    """

    __slots__ = ("_call", "_shortcut")

    def __init__(self, make: Callable[..., Expression], *registers: Hashable) -> None:
        self._call = (make, registers)
        self._shortcut: Expression | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lazy) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def body(self) -> Expression:
        make, registers = self._call
        return make(*registers, False)

    def shortcut(self) -> Expression:
        # A search knows that it has come round to a capture only if it meets the very same one.
        if self._shortcut is None:
            make, registers = self._call
            self._shortcut = make(*registers, True)
        return self._shortcut
