"""A rule that stands for a call."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from fstconstrain.expression.nodes import Expression, Rule

_Writer = TypeVar("_Writer")
_writers: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def shared(make: Callable[..., _Writer], *arguments: Hashable) -> _Writer:
    """Return one writer for as long as its rules live, so that a body and a shortcut share them."""
    writer: _Writer | None = _writers.get((make, arguments))
    return _writers.setdefault((make, arguments), make(*arguments)) if writer is None else writer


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
