"""Rules that stand for calls. Equal calls are one rule."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol
from weakref import ref

from fstconstrain.expression.nodes import Expression, Rule


class Writer(Protocol):
    """Writes one set of objects or of arrays."""

    def whole(self) -> Expression: ...

    def shortest(self) -> Expression:
        """Return a part of the whole that holds one of its shortest texts."""


class _Call(Rule):
    __slots__ = ("_call", "_shortcut")

    def __init__(self, make: Callable[..., Any], *registers: Hashable) -> None:
        self._call = make, registers
        self._shortcut: Expression | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Call) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def shortcut(self) -> Expression:
        # A search knows that it has come round to a capture only if it meets the very same one.
        if self._shortcut is None:
            self._shortcut = self._shortened()
        return self._shortcut

    def _shortened(self) -> Expression:
        return self.body()


class Lazy(_Call):
    """What `make(*registers)` returns."""

    __slots__ = ()

    def body(self) -> Expression:
        make, registers = self._call
        expression: Expression = make(*registers)
        return expression


class Abridged(Lazy):
    """What `make(*registers)` returns, of which `shorten(*registers)` holds a shortest text."""

    __slots__ = ("_shorten",)

    def __init__(
        self,
        make: Callable[..., Expression],
        shorten: Callable[..., Expression],
        *registers: Hashable,
    ) -> None:
        self._call, self._shorten, self._shortcut = (make, registers), shorten, None

    def _shortened(self) -> Expression:
        return self._shorten(*self._call[1])


class Written(_Call):
    """What the writer `make(*registers)` writes. It is kept for as long as its own rules live."""

    _known: Callable[[], Writer | None] | None = None

    def body(self) -> Expression:
        return self._writer().whole()

    def _shortened(self) -> Expression:
        return self._writer().shortest()

    def _writer(self) -> Writer:
        writer = self._known() if self._known else None
        if writer is None:
            make, registers = self._call
            writer = make(*registers)
            self._known = ref(writer)
        return writer
