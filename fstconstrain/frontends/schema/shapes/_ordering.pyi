from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from fstconstrain.expression.text_set import TextSet
from fstconstrain.frontends.schema.shapes.keys import Key
from fstconstrain.frontends.schema.shapes.model import Objects, Shape, Strings

@dataclass(frozen=True)
class Progress:
    left: int
    size: int = 0
    pending: int = 0
    taken: TextSet = ...
    def with_name(self, name: str) -> Progress: ...

@dataclass(frozen=True)
class Member:
    names: str | tuple[Strings, ...]
    value: Shape
    after: Progress
    remember: bool = False

class Ordering:
    names: list[str]
    values: list[Shape]
    classes: list[Key]
    start: Progress
    fixed: int
    _satisfiable: Callable[[Shape], bool]
    _ordered: int
    _required: int
    _placed: int
    def __init__(
        self,
        objects: Objects,
        names: list[str],
        values: list[Shape],
        classes: list[Key],
        key_order: Literal["schema", "flexible", "any"],
        satisfiable: Callable[[Shape], bool],
        leading: int = 0,
    ) -> None: ...
    def may_end(self, state: Progress) -> bool: ...
    def offered(self, state: Progress) -> int: ...
    def moves_by(self, at: int, state: Progress) -> list[Member]: ...
    def class_moves(self, state: Progress) -> list[Member]: ...
    def _in_reach(self, left: int, ordered: int) -> int: ...

def left_after(at: int, left: int, ordered: int) -> int: ...
