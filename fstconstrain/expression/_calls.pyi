from collections.abc import Callable
from typing import Any, Protocol, TypeVarTuple

from fstconstrain.expression._nodes import Expression, Rule

_Arguments = TypeVarTuple("_Arguments")

class Call(Rule):
    is_common: bool
    def __init__(self, *registers: object) -> None: ...
    @property
    def registers(self) -> tuple[Any, ...]: ...
    def shortened(self) -> Expression: ...

class Lazy(Call):
    def __init__(
        self, make: Callable[[*_Arguments], Expression], *arguments: *_Arguments
    ) -> None: ...

class Abridged(Call):
    def __init__(
        self,
        make: Callable[[*_Arguments], Expression],
        shorten: Callable[[*_Arguments], Expression],
        *arguments: *_Arguments,
    ) -> None: ...

class _Writer(Protocol):
    """Writes one set of objects or of arrays."""

    def whole(self) -> Expression: ...
    def shortest(self) -> Expression:
        """Return a part of the whole that holds one of its shortest texts."""

class Written(Call):
    def __init__(self, make: Callable[[*_Arguments], _Writer], *arguments: *_Arguments) -> None: ...
