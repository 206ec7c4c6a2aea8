import re
from collections.abc import Container, Iterator
from typing import Any, ClassVar, Protocol

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.form import Symbol

class Lexeme:
    """A token of the grammar's own text. The kind of a punctuation mark is the mark itself."""

    kind: str
    text: str
    offset: int
    def __init__(self, kind: str, text: str, offset: int) -> None: ...
    def __iter__(self) -> Iterator[Any]: ...

def scan(text: str, syntax: re.Pattern[str]) -> list[Lexeme]: ...

class _Scanned(Protocol):
    def scan(self, syntax: re.Pattern[str]) -> list[Lexeme]: ...

class BodyReader:
    """Each method that reads starts at `at` and moves past it. `Reader` supplies the rest."""

    SYNTAX: ClassVar[re.Pattern[str]]
    ENDS_ALTERNATIVE: ClassVar[frozenset[str]]
    lexemes: list[Lexeme]
    at: int
    symbols: dict[str, Symbol]
    leaves: dict[str, Expression]
    def __init__(self, source: _Scanned) -> None: ...
    def peek(self) -> Lexeme: ...
    def take(self, kind: str) -> bool:
        """Move past the next lexeme if it is of this kind."""

    def expect(self, kind: str, wanted: str) -> Lexeme: ...
    def skip_to(self, kinds: Container[str]) -> None: ...
    def alternatives(self) -> Expression: ...
    def alternative(self) -> Expression: ...
    def atom(self) -> Expression:
        """Read a name, a literal or a group, as GBNF writes them."""

    def group(self, closer: str) -> Expression:
        """Read from an opening bracket to its `closer`."""

    def check_nesting(self, depth: int) -> None: ...
    def bounds(self) -> tuple[int, int | None] | None:
        """Read a repeat operator, if one comes next."""

    def leaf(self) -> Expression:
        """Read a literal of any kind. Those that are spelled alike share a node."""

    def symbol(self, lexeme: Lexeme) -> Symbol: ...
    def is_terminal(self, name: Lexeme) -> bool: ...
