"""JSON objects in schema order, with no counts and no tests on names.

Most objects are like this. Their state is just the index of the last key, so they are spelled
without the general state machine, whose cost per key would outweigh that of the masks.
"""

from collections.abc import Callable
from json.encoder import encode_basestring as quoted

from fstconstrain.expression.build import NOTHING, choice, literal, optional, repeat, sequence
from fstconstrain.expression.nodes import Expression, Rule, Sequence
from fstconstrain.frontends.schema.shapes import Objects, Shape, Strings, is_satisfiable
from fstconstrain.frontends.schema.spelling.layout import Punctuation
from fstconstrain.frontends.schema.spelling.name_trie import NameTrie
from fstconstrain.frontends.schema.spelling.strings import closed_string, closed_string_except

_QUOTE = literal('"')
_MANY_KEYS = 32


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
        self._marks, self._spell, self._extra = marks, spell, extra
        self._keys = keys = [
            (name, value)
            for name, value in objects.properties.items()
            if value.satisfiable or is_satisfiable(value)
        ]
        # For each index, that of the first required key from there on. Extra keys come last.
        self._next_due = due = [len(keys)] * (len(keys) + 1)
        if objects.required:
            required = set(objects.required)
            for index in reversed(range(len(keys))):
                due[index] = index if keys[index][0] in required else due[index + 1]
        self._rests = rests = [_AfterName(self, index) for index in range(len(keys) + 1)]
        self._members = [
            Sequence((closed_string(name), rests[index])) for index, (name, _) in enumerate(keys)
        ]
        if extra is not None:
            self._extra_name = closed_string_except(Strings(), objects.properties)
            self._members.append(Sequence((self._extra_name, rests[-1])))

    def whole(self, shortest: bool) -> Expression:
        marks = self._marks
        entries = sequence(marks.first, self._entries(0, shortest))
        if self._next_due[0] == len(self._keys):
            entries = choice((marks.close_empty, entries))
        return sequence(marks.open, marks.gap, entries)

    def after_name(self, index: int, shortest: bool) -> Expression:
        """Match the rest of the object after the name of a key."""
        marks = self._marks
        if index < len(self._keys):
            rest = sequence(marks.comma, self._entries(index + 1, shortest))
            if self._next_due[index + 1] == len(self._keys):
                rest = choice((marks.close, rest))
            return Sequence((marks.colon, self._spell(self._keys[index][1]), marks.gap, rest))
        assert self._extra is not None
        more = repeat(self._later_member(self._extra_name, self._extra))
        return Sequence((marks.colon, self._spell(self._extra), marks.gap, more, marks.close))

    def unchained(self, index: int) -> Expression:
        """Match what `after_name` does, with each later member written once and not as a rule."""
        marks = self._marks
        if index == len(self._keys):
            return self.after_name(index, False)
        items = [marks.colon, self._spell(self._keys[index][1]), marks.gap]
        for at, (name, shape) in enumerate(self._keys[index + 1 :], index + 1):
            member = self._later_member(closed_string(name), shape)
            items.append(member if self._next_due[at] == at else optional(member))
        if self._extra is not None:
            items.append(repeat(self._later_member(self._extra_name, self._extra)))
        return sequence(*items, marks.close)

    def _later_member(self, name: Expression, shape: Shape) -> Expression:
        marks = self._marks
        return Sequence((marks.comma, _QUOTE, name, marks.colon, self._spell(shape), marks.gap))

    def _entries(self, index: int, shortest: bool) -> Expression:
        """Match the members from a key at `index` or later, which skips no required one."""
        due = self._next_due[index]
        if shortest:
            return sequence(_QUOTE, self._members[due]) if due < len(self._keys) else NOTHING
        if due - index < _MANY_KEYS:
            return sequence(_QUOTE, choice(self._members[index : due + 1]))
        if self._trie is None:
            pairs = zip(self._keys, self._rests, strict=False)
            entries = [(quoted(name)[1:], rest) for (name, _), rest in pairs]
            self._trie = NameTrie(entries, list(range(len(entries))))
        last = self._members[due : due + 1]
        return sequence(_QUOTE, choice([self._trie.between(index, due), *last]))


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
