"""What the schema of a Python type says beyond the standard. No JSON document can say it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, Self

from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes.model import Pattern
from fstconstrain.limits import bounded_cache

PRIVATE = "\0"
"""Starts the name of each keyword that is for the mask, and not for a prompt."""
LANGUAGES = f"{PRIVATE}languages"
"""A list of `Language`s that a string is in. Beside it, `format` is an annotation."""
RESERVED = f"{PRIVATE}reserved"
"""A list of names that an object never has, beside its `properties`."""


class Language:
    """A set of strings, built on first use. With its `source`, it may also stand as a `pattern`."""

    def __init__(self, build: Callable[[], Expression], source: str = "") -> None:
        self._build = build
        self.source = source

    @cached_property
    def pattern(self) -> Pattern:
        expression = self._build()
        return Pattern(expression, expression)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def language(build: Callable[..., Expression]) -> Callable[..., Language]:
    """Give equal arguments one `Language`, so that schemas share its automaton and its masks."""
    return bounded_cache(128)(lambda *arguments: Language(partial(build, *arguments)))


class Numeral(float):
    """A float that remembers the digits that it was written with."""

    __slots__ = ("_text",)

    def __init__(self, text: str) -> None:
        self._text = text

    def __str__(self) -> str:
        return self._text
