"""Tell, from a pattern's shape, that `re.match` always takes its longest match.

Most terminals are like that, and this is far quicker than building their `Matches`.
"""

from __future__ import annotations

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Chars, Choice, Expression, Literal, Repeat, Sequence
from fstconstrain.frontends.regex.backtracking import Lazy
from fstconstrain.frontends.regex.matches import partition

_MOST_PARTS = 300
_MOST_STATES = 100


class _UndecidedError(Exception):
    """The pattern is too large, or has a part that only `Matches` can judge."""


class _Position:
    """One character to read, or with no `members`, a fork."""

    __slots__ = ("members", "onward")

    def __init__(self, members: CharSet, onward: tuple[_Position, ...]) -> None:
        self.members = members
        self.onward = onward
        """In the order in which `re` tries them."""


_MATCHED = _Position(((-1, -1),), ())


def continuations(tree: Expression) -> CharSet | None:
    """Return the characters that can go on from a match, or None unless the longest always wins."""
    builder = _Builder()
    try:
        states = [_waiting((builder.start_of(tree, _MATCHED),))]
    except _UndecidedError:
        return None
    samples = [part[0][0] for part in partition(frozenset(builder.sets))]
    takes = {
        members: {code for code in samples if charset.contains(members, code)}
        for members in builder.sets
    }
    later: set[CharSet] = set()
    for state in states:
        if _MATCHED in state[:-1] or len(states) > _MOST_STATES:
            return None
        if state[-1:] == (_MATCHED,):
            state = state[:-1]
            later.update(position.members for position in state)
        moves: dict[int, tuple[_Position, ...]] = {}
        for position in state:
            for code in takes[position.members]:
                moves[code] = moves.get(code, ()) + position.onward
        states += set(map(_waiting, set(moves.values()))).difference(states)
    return charset.union(*later)


def _waiting(positions: tuple[_Position, ...]) -> tuple[_Position, ...]:
    """Follow the forks, and keep each position where it is first met."""
    seen: dict[_Position, None] = {}
    pending = list(reversed(positions))
    while pending:
        position = pending.pop()
        if position not in seen:
            seen[position] = None
            if not position.members:
                pending += reversed(position.onward)
    return tuple(position for position in seen if position.members)


class _Builder:
    def __init__(self) -> None:
        self.sets: set[CharSet] = set()
        self._parts = 0

    def start_of(self, node: Expression, after: _Position) -> _Position:
        self._parts += 1
        if self._parts > _MOST_PARTS or type(node) is Lazy:
            raise _UndecidedError
        match node:
            case Chars(members=members):
                self.sets.add(members)
                return _Position(members, (after,))
            case Literal(text=text):
                for character in reversed(text):
                    after = self.start_of(Chars(charset.of(character)), after)
                return after
            case Sequence(items=items):
                for item in reversed(items):
                    after = self.start_of(item, after)
                return after
            case Choice(options=options) if options:
                return _Position((), tuple(self.start_of(option, after) for option in options))
            case Repeat():
                return self._repeated(node, after)
        raise _UndecidedError

    def _repeated(self, loop: Repeat, after: _Position) -> _Position:
        start = after
        for _ in range(1 if loop.high is None else loop.high - loop.low):
            fork = _Position((), ())
            again = fork if loop.high is None else start
            copy = self.start_of(loop.body, again)
            if _reaches(copy, again):
                raise _UndecidedError  # `re` has a rule of its own for copies that read nothing.
            fork.onward, start = (copy, after), fork
        for _ in range(loop.low):
            start = self.start_of(loop.body, start)
        return start


def _reaches(start: _Position, goal: _Position) -> bool:
    """Tell whether forks alone lead from one position to another."""
    found = [start]
    for position in found:
        if not position.members:
            found += set(position.onward).difference(found)
    return goal in found
