"""JSON objects in schema order, with no counts and no tests on names.

Most objects are like this. Their state is just the index of the last key, so they are spelled
without the general state machine, whose cost per key would outweigh that of the masks.
"""

from collections.abc import Callable
from json.encoder import encode_basestring as quoted

from fstconstrain.automata import charge_step
from fstconstrain.expression.build import literal, optional, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Rule, Sequence
from fstconstrain.frontends.schema.shapes import Objects, Shape, Strings, is_satisfiable
from fstconstrain.frontends.schema.spelling.layout import Punctuation
from fstconstrain.frontends.schema.spelling.name_trie import Entry, NameTrie
from fstconstrain.frontends.schema.spelling.strings import closed_string, closed_string_except

_QUOTE = literal('"')
_ANY_NAME = Strings()
_MANY_KEYS = 32
_WORK_PER_KEY = 40


class PlainObjects:
    """`extra` is the shape of the values of undeclared keys, or None if there may be none."""

    _trie: NameTrie | None = None

    def __init__(
        self,
        objects: Objects,
        extra: Shape | None,
        marks: Punctuation,
        spell: Callable[[Shape], Expression],
    ) -> None:
        charge_step(_WORK_PER_KEY * len(objects.properties))
        self._marks, self._spell = marks, spell
        self._names = names = [
            name
            for name, value in objects.properties.items()
            if value.satisfiable or is_satisfiable(value)
        ]
        self._values, self._extra = objects.properties, extra
        # For each index, that of the first required key from there on. Extra keys come last.
        self._next_due = due = [len(names)] * (len(names) + 1)
        if objects.required:
            required = set(objects.required)
            for index in reversed(range(len(names))):
                due[index] = index if names[index] in required else due[index + 1]
        self._members = [
            Sequence((closed_string(name), _AfterName(self, index)))
            for index, name in enumerate(names)
        ]
        if extra is not None:
            self._extra_name = closed_string_except(_ANY_NAME, objects.properties)
            self._members.append(Sequence((self._extra_name, _AfterName(self, len(names)))))

    def whole(self, shortest: bool) -> Expression:
        marks = self._marks
        entries = self._entries(marks.first, 0, marks.close_empty, shortest)
        return Sequence((marks.open, marks.gap, entries))

    def after_name(self, index: int, shortest: bool) -> Expression:
        """Match the rest of the object after the name of a key."""
        marks = self._marks
        if index < len(self._names):
            value = self._spell(self._values[self._names[index]])
            rest = self._entries(marks.comma, index + 1, marks.close, shortest)
            return Sequence((marks.colon, value, marks.gap, rest))
        assert self._extra is not None
        more = repeat(self._later_member(self._extra_name, self._extra))
        return Sequence((marks.colon, self._spell(self._extra), marks.gap, more, marks.close))

    def unchained(self, index: int) -> Expression:
        """Match what `after_name` does, with each later member written once and not as a rule."""
        marks = self._marks
        if index == len(self._names):
            return self.after_name(index, False)
        items = [marks.colon, self._spell(self._values[self._names[index]]), marks.gap]
        for at, name in enumerate(self._names[index + 1 :], index + 1):
            member = self._later_member(closed_string(name), self._values[name])
            items.append(member if self._next_due[at] == at else optional(member))
        if self._extra is not None:
            items.append(repeat(self._later_member(self._extra_name, self._extra)))
        return sequence(*items, marks.close)

    def _later_member(self, name: Expression, shape: Shape) -> Expression:
        marks = self._marks
        return Sequence((marks.comma, _QUOTE, name, marks.colon, self._spell(shape), marks.gap))

    def _entries(
        self, before: Expression, index: int, close: Expression, shortest: bool
    ) -> Expression:
        """Match the members from a key at `index` or later, which skips no required one."""
        due = self._next_due[index]
        may_end = due == len(self._names)
        if may_end and (shortest or index == len(self._members)):
            return close
        if shortest or index == due:
            members: Expression = self._members[due]
        elif due - index < _MANY_KEYS:
            members = Choice(tuple(self._members[index : due + 1]))
        else:
            optional_ones = self._name_trie().among((1 << due) - (1 << index))
            members = Choice((optional_ones, *self._members[due : due + 1]))
        more = Sequence((before, _QUOTE, members))
        return Choice((close, more)) if may_end else more

    def _name_trie(self) -> NameTrie:
        if self._trie is None:
            self._trie = NameTrie(
                [
                    Entry(quoted(name)[1:], self._members[at].items[1], at)
                    for at, name in enumerate(self._names)
                ]
            )
        return self._trie


class _AfterName(Rule):
    __slots__ = ("_index", "_owner")

    def __init__(self, owner: PlainObjects, index: int) -> None:
        self._owner, self._index = owner, index

    def body(self) -> Expression:
        return self._owner.after_name(self._index, False)

    def shortcut(self) -> Expression:
        return self._owner.after_name(self._index, True)

    def unchained(self) -> Expression:
        return self._owner.unchained(self._index)
