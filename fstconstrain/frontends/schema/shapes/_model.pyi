from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from fstconstrain.frontends.schema.errors import Place
from fstconstrain.frontends.schema.shapes.scalars import Pattern, Scalars

class Shape:
    expansion: tuple[Scalars | Arrays | Objects, ...] | None
    satisfiable: bool | None
    recurs: bool | None
    live: tuple[Scalars | Arrays | Objects, ...] | None
    negation: Shape | None

class Explicit(Shape):
    expansion: tuple[Scalars | Arrays | Objects, ...]
    def __init__(
        self, alternatives: tuple[Scalars | Arrays | Objects, ...], satisfiable: bool | None = None
    ) -> None: ...

class Combination(Shape):
    parts: tuple[Shape, ...]
    def __init__(self, parts: tuple[Shape, ...]) -> None: ...

class AllOf(Combination): ...
class AnyOf(Combination): ...

class Cases(AnyOf):
    @property
    def conditions(self) -> list[Shape]: ...

class Dependency(Cases): ...
class OneOf(Combination): ...
class Not(Combination): ...
class Reference(AllOf): ...

class Refinement(AllOf):
    inner: Shape
    def refine(
        self, alternative: Scalars | Arrays | Objects, passing: bool
    ) -> tuple[Scalars | Arrays | Objects, ...]: ...

class Conjunction(AllOf):
    operands: tuple[Shape, Shape]

class Contains(NamedTuple):
    shape: Shape
    low: int = 1
    high: int | None = None
    start: int = 0

class Evaluated(NamedTuple):
    names: Collection[str] = ()
    patterns: tuple[Pattern, ...] = ()
    leading: int = 0
    matches: tuple[Shape, ...] = ()
    is_all: bool = False

class KeyRule(NamedTuple):
    names: Shape
    value: Shape

@dataclass(eq=False)
class Arrays:
    prefix: tuple[Shape, ...] = ()
    rest: Shape = ...
    min_items: int = 0
    max_items: int | None = None
    contains: tuple[Contains, ...] = ()
    unique: Place | None = None
    not_unique: Place | None = None
    evaluated: Evaluated | None = None
    def item(self, index: int) -> Shape: ...

@dataclass(eq=False)
class Objects:
    properties: dict[str, Shape]
    required: tuple[str, ...] = ()
    rules: tuple[KeyRule, ...] = ()
    min_properties: int = 0
    max_properties: int | None = None
    sealed: bool = False
    exclusions: tuple[Objects, ...] = ()
    placed: tuple[str, ...] = ()
    evaluated: Evaluated | None = None
    @property
    def is_counted(self) -> bool: ...

ANYTHING: Explicit
NEVER: Explicit

def target(shape: Shape) -> Shape: ...
def negate(shape: Shape) -> Shape: ...
def both(left: Shape, right: Shape) -> Shape: ...
