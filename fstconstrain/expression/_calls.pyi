from collections.abc import Callable
from typing import Any, TypeVarTuple

from fstconstrain.expression._nodes import Expression, Rule

_Arguments = TypeVarTuple("_Arguments")

class Call(Rule):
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
