"""Tell, from a pattern's shape, that `re.match` always takes its longest match.

Most terminals are like that, and this is far quicker than building their `Matches`.
"""

cimport cython

from fstconstrain.expression._nodes cimport Choice, Literal, Sequence
from fstconstrain.expression._ranges cimport contains

from fstconstrain.expression import charset
from fstconstrain.expression.nodes import Chars, Repeat
from fstconstrain.frontends.regex.matches import partition

cdef int MOST_PARTS = 300
cdef int MOST_STATES = 100
# The position after a whole match.
cdef object MATCHED = 0


class UndecidedError(Exception):
    """The pattern is too large, or has a part that only `Matches` can judge."""


def continuations(tree):
    cdef Positions positions = Positions()
    try:
        start = positions.start_of(tree, MATCHED)
    except UndecidedError:
        return None
    cdef frozenset sets = frozenset(filter(None, positions.members[1:]))
    cdef list samples = [part[0][0] for part in partition(sets)]
    cdef dict takes = {each: [code for code in samples if contains(each, code)] for each in sets}
    cdef list states = [positions.waiting((start,))]
    cdef set later = set()
    cdef tuple state
    cdef dict moves
    for state in states:
        if MATCHED in state[:-1] or len(states) > MOST_STATES:
            return None
        if MATCHED in state:
            state = state[:-1]
            later.update([positions.members[at] for at in state])
        moves = {}
        for at in state:
            for code in takes[positions.members[at]]:
                moves[code] = moves.get(code, ()) + positions.onward[at]
        states += {positions.waiting(each) for each in set(moves.values())}.difference(states)
    return charset.union(*later)


@cython.final
cdef class Positions:
    """Each is a number, and stands for one character to read, or with no `members`, for a fork."""

    cdef list members
    cdef list onward  # in the order in which `re` tries them
    cdef int parts

    def __cinit__(self):
        self.members, self.onward = [((-1, -1),)], [()]

    cdef object add(self, tuple members, tuple onward):
        self.members.append(members)
        self.onward.append(onward)
        return len(self.members) - 1

    cdef object start_of(self, node, after):
        self.parts += 1 + (len(node.text) if type(node) is Literal else 0)
        if self.parts > MOST_PARTS:
            raise UndecidedError
        if isinstance(node, Chars):
            return self.add(node.members, (after,))
        if type(node) is Literal:
            for code in map(ord, reversed(node.text)):
                after = self.add(((code, code),), (after,))
            return after
        if type(node) is Sequence:
            for item in reversed(node.items):
                after = self.start_of(item, after)
            return after
        if type(node) is Choice and node.options:
            return self.add((), tuple([self.start_of(option, after) for option in node.options]))
        if type(node) is Repeat:  # A lazy one is of a subclass.
            return self.repeated(node, after)
        raise UndecidedError

    cdef object repeated(self, loop, after):
        start = after
        for _ in range(1 if loop.high is None else loop.high - loop.low):
            fork = self.add((), ())
            again = fork if loop.high is None else start
            copy = self.start_of(loop.body, again)
            if again in self.closure((copy,)):
                raise UndecidedError  # `re` has a rule of its own for copies that read nothing.
            self.onward[fork], start = (copy, after), fork
        for _ in range(loop.low):
            start = self.start_of(loop.body, start)
        return start

    cdef tuple waiting(self, tuple positions):
        return tuple([at for at in self.closure(positions) if self.members[at]])

    cdef dict closure(self, tuple positions):
        """Follow the forks, and keep each position where it is first met."""
        cdef dict seen = {}
        cdef list pending = list(positions[::-1])
        while pending:
            at = pending.pop()
            if at not in seen:
                seen[at] = None
                if not self.members[at]:
                    pending += self.onward[at][::-1]
        return seen
