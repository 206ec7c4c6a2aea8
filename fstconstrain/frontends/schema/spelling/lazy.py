"""The rules through which a schema is built only where generation goes."""

from collections.abc import Callable
from typing import Protocol
from weakref import ref

from fstconstrain.expression._calls import Abridged, Call, Lazy
from fstconstrain.expression.nodes import Expression

__all__ = ["Abridged", "Call", "Lazy", "Written"]


class Writer(Protocol):
    """Writes one set of objects or of arrays."""

    def whole(self) -> Expression: ...

    def shortest(self) -> Expression:
        """Return a part of the whole that holds one of its shortest texts."""


class Written(Call):
    """`Written(make, *arguments)` is what the `Writer` from `make(*arguments)` writes.

    A writer is kept for as long as its own rules live, so that a body and a shortcut share them.
    """

    _known: Callable[[], Writer | None] | None = None

    def body(self) -> Expression:
        return self._writer().whole()

    def shortened(self) -> Expression:
        return self._writer().shortest()

    def _writer(self) -> Writer:
        writer = self._known() if self._known else None
        if writer is None:
            make, *arguments = self.registers
            writer = make(*arguments)
            self._known = ref(writer)
        return writer
