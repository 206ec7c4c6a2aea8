"""The members of an object in any syntax, written out from their state machine."""

from bisect import bisect_left
from collections.abc import Hashable
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

from fstconstrain.automata import charge_step, shortest_text
from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Capture, Expression, Measure
from fstconstrain.frontends.schema.shapes import (
    Ending,
    Member,
    Members,
    Progress,
    Shape,
    Strings,
    is_shallow,
)
from fstconstrain.frontends.schema.shapes.cells import set_bits
from fstconstrain.frontends.schema.shapes.weights import SizeTable, Weights
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.frontends.schema.spelling.name_trie import Entry, NameIndex, NameTrie, entries_of

Forms = list[tuple[Expression, Any]]
"""The ways to write a key. Each has a hashable form, which says how its value is then written."""

_FEW_KEYS = 12
"""Up to here, listing the keys that are offered is quicker than a capture that picks one."""
_WORK_PER_KEY = 150
_BLOCK = 8
"""An ending is cut into this many parts, and so on down, so that the next ending shares most."""


class MemberWriter:
    """A subclass gives the syntax: `_forms`, `_value`, `_read_name`, `_separator` and `_close`."""

    _members: Members
    _separator: Expression
    _close: Expression

    def __init__(self) -> None:
        self._known_forms: dict[str | tuple[Strings, ...], Forms] = {}
        self._pieces: dict[tuple[int, Shape], Expression] = {}
        self._sizes: dict[tuple[int, Shape], int | None] = {}
        self._size_tables: dict[int, SizeTable] = {}

    def _forms(self, names: str | tuple[Strings, ...], is_captured: bool) -> Forms:
        raise NotImplementedError

    def _value(self, form: Any, shape: Shape) -> Expression:
        """Match all of a member after its key."""
        raise NotImplementedError

    def _read_name(self, key: bytes) -> str:
        raise NotImplementedError

    @property
    def may_be_empty(self) -> bool:
        return self._members.may_end(self._members.start)

    def filled(self, shortest: bool) -> Expression:
        """Match one or more members, and the end. A shortest object may do without them."""
        members = self._members
        if not shortest:
            return self._onward(members.start, members.class_moves(members.start))
        if self.may_be_empty:
            return NOTHING
        ending = members.ending(members.start, self._size_of)
        if ending is None:
            return choice(map(self._member, members.shortest_moves(members.start)))
        plain, picks = ending
        at = (plain & -plain).bit_length() - 1
        if plain and not (picks and picks[0][0] < at):
            first, ending = (at, members.keys[at].value), Ending(plain & plain - 1, picks)
        else:
            first, ending = picks[0], Ending(plain, picks[1:])
        return sequence(self._bare_piece(*first), self._ended(ending))

    def _forms_of(self, names: str | tuple[Strings, ...]) -> Forms:
        forms = self._known_forms.get(names)
        if forms is None:
            forms = self._known_forms[names] = self._forms(names, False)
        return forms

    def _member(self, move: Member) -> Expression:
        """Match a member and the rest of the object."""
        if move.remember:
            forms = self._forms(move.names, True)
            return choice(
                [Capture(key, partial(self._after_name, form, move)) for key, form in forms]
            )
        forms = self._forms_of(move.names)
        return choice(
            [sequence(key, Lazy(self._after_key, form, *move[1:3])) for key, form in forms]
        )

    def _after_name(self, form: Hashable, move: Member, key: bytes) -> Expression:
        return Lazy(self._after_key, form, move.value, move.after.with_name(self._read_name(key)))

    def _after_key(self, form: Any, value: Shape, state: Progress, shortest: bool) -> Expression:
        rest = self._shortest_rest(state) if shortest else self._rest(state)
        return sequence(self._value(form, value), rest)

    def _rest(self, state: Progress) -> Expression:
        loops, others = [], []
        for move in self._members.class_moves(state):
            if move.after == state and not move.remember:
                forms = self._forms_of(move.names)
                loops += [sequence(key, self._value(form, move.value)) for key, form in forms]
            else:
                others.append(move)
        rest = sequence(self._separator, self._onward(state, others))
        if self._members.may_end(state):
            rest = choice((self._close, rest))
        # A repeat, where a rule could call itself, shows that the language is regular.
        return sequence(repeat(sequence(self._separator, choice(loops))), rest) if loops else rest

    def _onward(self, state: Progress, class_moves: list[Member]) -> Expression:
        """Match a member with a named key, or by one of the other moves, and the rest."""
        options, listed = list(map(self._member, class_moves)), self._members.offered(state)
        if listed.bit_count() > _FEW_KEYS:
            trie, _, nameless = self._names_of_all
            keys, listed = listed & ~nameless, listed & nameless
            options.append(
                Capture(
                    trie.among(keys),
                    partial(self._picked, state, keys),
                    partial(self._reserve, state),
                    partial(self._listed, state, keys),
                )
            )
        for at in set_bits(listed):
            options += map(self._member, self._members.moves_by(at, state))
        return choice(options)

    @cached_property
    def _names_of_all(self) -> tuple[NameTrie, NameIndex, int]:
        """Also return the keys that are not written, as those of positional arguments."""
        charge_step(_WORK_PER_KEY * len(self._members.keys))
        entries, nameless = [], 0
        for at, key in enumerate(self._members.keys):
            for name, form in self._forms_of(key.names):
                entries += [] if name is EMPTY else entries_of(name, at, form)
                nameless |= (name is EMPTY) << at
        return NameTrie(entries or [Entry("", NOTHING, 0)]), NameIndex(entries), nameless

    def _picked(self, state: Progress, keys: int, text: bytes) -> Expression:
        return choice(
            Lazy(self._after_key, entry.form, *move[1:3])
            for entry in self._names_of_all[1].matching(text)
            if keys >> entry.at & 1
            for move in self._members.moves_by(entry.at, state)
        )

    def _listed(self, state: Progress, keys: int, start: bytes, shortest: bool) -> Expression:
        surest = keys & self._members.surely_shortest(state) if shortest else 0
        chosen = 0
        for entry in self._names_of_all[1].starting(start):
            if surest >> entry.at & 1:
                chosen = 1 << entry.at
                break
            chosen |= keys & 1 << entry.at
        moves = (move for at in set_bits(chosen) for move in self._members.moves_by(at, state))
        return choice(map(self._member, moves))

    def _reserve(self, state: Progress, measure: Measure) -> int:
        members = self._members
        weights = Weights(
            members.keys,
            partial(self._weigh_member, measure),
            partial(self._weigh_value, measure),
            self._size_tables.setdefault(measure.mark, SizeTable()),
        )
        reserve = members.reserve(state, weights, self._size_of)
        if reserve is not None:
            return reserve + measure.size(self._close)
        return max(
            measure.size(Lazy(self._after_key, form, *move[1:3]))
            for at in set_bits(members.offered(state))
            for move in members.moves_by(at, state)
            for _, form in self._forms_of(move.names)
        )

    def _weigh_member(self, measure: Measure, at: int, value: Shape) -> int:
        return measure.size(self._piece(at, value))

    def _weigh_value(self, measure: Measure, at: int, value: Shape) -> int:
        forms = self._forms_of(self._members.keys[at].names)
        return max([measure.size(self._value(form, value)) for _, form in forms])

    def _shortest_rest(self, state: Progress) -> Expression:
        members = self._members
        if members.may_end(state):
            return self._close
        ending = members.ending(state, self._size_of)
        if ending is not None:
            return self._ended(ending)
        return sequence(self._separator, choice(map(self._member, members.shortest_moves(state))))

    def _ended(self, ending: Ending) -> Expression:
        width = _BLOCK
        while width < len(self._members.keys):
            width *= _BLOCK
        return sequence(self._block(0, width, ending, True), self._close)

    def _block(self, low: int, width: int, ending: Ending, _: bool) -> Expression:
        """Match the members of `width` keys from the index `low`, where the bits start."""
        plain, picks = ending
        if width == _BLOCK or plain.bit_count() + len(picks) <= _BLOCK:
            keys = self._members.keys
            named = [(low + at, keys[low + at].value) for at in set_bits(plain)]
            if picks:
                named = sorted([*named, *picks], key=itemgetter(0))
            return sequence(*[self._piece(*pick) for pick in named])
        width //= _BLOCK
        parts = []
        for start in range(low, low + _BLOCK * width, width):
            count = bisect_left(picks, start + width, key=itemgetter(0))
            part = Ending(plain & (1 << width) - 1, picks[:count])
            plain, picks = plain >> width, picks[count:]
            if part.plain or count:
                parts.append(Lazy(self._block, start, width, part))
        return sequence(*parts)

    def _piece(self, at: int, value: Shape) -> Expression:
        """Match a member that follows another."""
        piece = self._pieces.get((at, value))
        if piece is None:
            piece = self._pieces[at, value] = Lazy(self._later_member, at, value)
        return piece

    def _later_member(self, at: int, value: Shape, _: bool) -> Expression:
        return sequence(self._separator, self._bare_piece(at, value))

    def _bare_piece(self, at: int, value: Shape) -> Expression:
        forms = self._forms_of(self._members.keys[at].names)
        return choice([sequence(key, self._value(form, value)) for key, form in forms])

    def _size_of(self, at: int, value: Shape) -> int | None:
        """A deep value is not sized, since its shortest text might depend on the answer."""
        if (at, value) not in self._sizes:
            text = shortest_text(self._piece(at, value)) if is_shallow(value) else None
            self._sizes[at, value] = None if text is None else len(text.encode())
        return self._sizes[at, value]
