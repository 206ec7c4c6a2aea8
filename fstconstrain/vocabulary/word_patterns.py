"""A pre-tokenizer's regex as a graph of instructions, which keeps the order of its choices.

Only its structure is read here. What a set such as `\\p{L}` holds is left to the tokenizer's own
regex engine, whose version of Unicode may differ from Python's.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from fstconstrain.errors import ConstraintError

_ESCAPE = r"\\(?:[pPx]\{[^}]*\}|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|[sSdDwWhHrntfv]|[^a-zA-Z0-9])"
_BRACKETS = r"\[\^?\]?(?:\\.|\[(?:\\.|[^\]\\])*\]|[^\]\\])*\]"
_ONE_CHARACTER = rf"{_ESCAPE}|{_BRACKETS}|[^\\\[()|?*+{{^$]"
_LOOKAHEAD = rf"\(\?([=!])({_ONE_CHARACTER})\)"
_MOST_COPIES = 32


@dataclass(eq=False)
class Instruction:
    """`take` reads a character of its set, and `if` and `unless` only look at the next one."""

    kind: Literal["take", "if", "unless", "fork", "match"]
    targets: list[Instruction] = field(default_factory=list)
    """In the order in which a backtracking engine tries them."""
    characters: str = ""
    """A regex that matches one character."""


_Part = Callable[[Instruction], Instruction]
"""Given what follows a part of the pattern, it makes the instruction with which that begins."""


class WordPattern:
    def __init__(self, pattern: str) -> None:
        self.character_sets: set[str] = set()
        self._pattern = pattern
        self._at = 0
        whole = self._choice(ignores_case=False)
        if self._at < len(pattern):
            raise self._unsupported()
        self.entry = whole(Instruction("match"))

    def _choice(self, ignores_case: bool) -> _Part:
        options = [self._sequence(ignores_case)]
        while self._take(r"\|"):
            options.append(self._sequence(ignores_case))
        return lambda then: Instruction("fork", [option(then) for option in options])

    def _sequence(self, ignores_case: bool) -> _Part:
        parts = []
        while not self._take(r"(?=[|)])|\Z"):
            parts.append(self._quantified(ignores_case))

        def begin(then: Instruction) -> Instruction:
            for part in reversed(parts):
                then = part(then)
            return then

        return begin

    def _quantified(self, ignores_case: bool) -> _Part:
        characters = None
        if found := self._take(_LOOKAHEAD):
            return self._test("if" if found[1] == "=" else "unless", found[2], ignores_case)
        if self._take(r"\$"):
            return self._test("unless", r"[^\n]", ignores_case)
        if found := self._take(r"\((?:\?(i?):|(?!\?))"):
            part = self._choice(ignores_case or bool(found[1]))
            if not self._take(r"\)"):
                raise self._unsupported()
        elif found := self._take(_ONE_CHARACTER):
            characters = found[0]
            part = self._test("take", characters, ignores_case)
        else:
            raise self._unsupported()

        if found := self._take(r"\{(\d+)(,?)(\d*)\}"):
            least, most = int(found[1]), int(found[3]) if found[3] else None
            if max(least, most or 0) > _MOST_COPIES:
                raise self._unsupported()
            return _repeat(part, least, most if found[2] else least)
        if found := self._take(r"[?*+]"):
            least, most = int(found[0] == "+"), 1 if found[0] == "?" else None
            if characters and self._take(r"\+"):  # It is possessive, and so stops only if it must.
                return _repeat(part, least, most, self._test("unless", characters, ignores_case))
            return _repeat(part, least, most)
        return part

    def _test(self, kind: Literal["take", "if", "unless"], text: str, ignores_case: bool) -> _Part:
        characters = f"(?i:{text})" if ignores_case else text
        self.character_sets.add(characters)
        return lambda then: Instruction(kind, [then], characters)

    def _take(self, expected: str) -> re.Match[str] | None:
        if found := re.compile(expected, re.DOTALL).match(self._pattern, self._at):
            self._at = found.end()
        return found

    def _unsupported(self) -> ConstraintError:
        rest = self._pattern[self._at :]
        return ConstraintError(f"its pre-tokenizer's regex has unsupported syntax at {rest!r:.40}")


def _repeat(part: _Part, least: int, most: int | None, stop: _Part = lambda then: then) -> _Part:
    def begin(then: Instruction) -> Instruction:
        first = then
        if most is None:
            first = Instruction("fork")
            first.targets = [part(first), stop(then)]
        for _ in range(least, most or 0):
            first = Instruction("fork", [part(first), stop(then)])
        for _ in range(least):
            first = part(first)
        return first

    return begin
