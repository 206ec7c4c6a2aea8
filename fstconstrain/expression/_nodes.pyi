from collections.abc import Iterable
from dataclasses import dataclass

class Expression:
    lowered: object

@dataclass(eq=False)
class Literal(Expression):
    text: str

@dataclass(eq=False)
class Sequence(Expression):
    items: tuple[Expression, ...]

@dataclass(eq=False)
class Choice(Expression):
    options: tuple[Expression, ...]

class Rule(Expression):
    name: str
    finite_state: bool
    is_listing: bool
    has_dead_ends: bool
    names_tokens: bool
    counts_tokens: bool
    def body(self) -> Expression: ...
    def shortcut(self) -> Expression: ...
    def unchained(self) -> Expression: ...

EMPTY: Expression
NOTHING: Expression

def literal(text: str) -> Expression: ...
def sequence(*items: Expression) -> Expression: ...
def choice(options: Iterable[Expression]) -> Expression: ...
