from collections.abc import Iterable
from typing import TypeVar

from fstconstrain.expression.charset import CharSet

_Endings = TypeVar("_Endings", bound=tuple[object, ...])

def partition(sets: Iterable[CharSet]) -> tuple[CharSet, ...]:
    """Return the classes of all characters that no set tells apart."""

def smallest(
    edges: list[dict[int, CharSet]], endings: list[_Endings]
) -> tuple[list[dict[int, CharSet]], list[_Endings]]:
    """Drop the dead ends, merge equal states, and number the rest in the order they are met."""
