"""The one writer of objects: a state machine of members, written out in any layout."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

from fstconstrain.automata import charge_step
from fstconstrain.expression.build import EMPTY, NOTHING, choice, optional, repeat, sequence
from fstconstrain.expression.nodes import Capture, Expression, Measure
from fstconstrain.frontends.schema.shapes import Member, Members, Progress, Shape, set_bits
from fstconstrain.frontends.schema.spelling.endings import Endings
from fstconstrain.frontends.schema.spelling.lazy import Abridged, Call
from fstconstrain.frontends.schema.spelling.name_trie import Entry, NameIndex, NameTrie, entries_of
from fstconstrain.frontends.schema.spelling.pieces import ObjectLayout, Pieces

_FEW_KEYS = 24
"""Up to here, listing the keys that are offered is quicker than a capture that picks one."""
_FEW_FIXED_KEYS = 32
"""The same for a trie of the fixed keys, which cost less to list."""
_WORK_PER_KEY = 40
_WORK_PER_NAME_IN_TRIE = 150


class ObjectWriter:
    """Each key is followed by a rule, so that only the members that are written are built."""

    _last_class: tuple[list[Member], Expression] = [], NOTHING

    def __init__(self, members: Members, layout: ObjectLayout) -> None:
        charge_step(_WORK_PER_KEY * len(members.names))
        self._members, self._layout = members, layout
        self._pieces = Pieces(members, layout)
        self._fixed: dict[int, Expression] = {}

    def whole(self) -> Expression:
        members, start = self._members, self._members.start
        filled = self._onward(start, members.class_moves(start))
        return self._layout.enclose(members.may_end(start), filled)

    def shortest(self) -> Expression:
        members, start = self._members, self._members.start
        if members.may_end(start):
            return self._layout.enclose(True, NOTHING)
        return self._layout.enclose(False, self._endings.from_start() or self._searched(start))

    def _onward(self, state: Progress, class_moves: list[Member]) -> Expression:
        """Match a member with a named key, or by one of the other moves, and the rest."""
        offered = self._members.offered(state)
        fixed = offered & self._members.fixed
        free = offered ^ fixed
        options = [self._by_class(class_moves)] if class_moves else []
        if fixed.bit_count() > _FEW_FIXED_KEYS:
            options.append(self._fixed_trie.among(fixed))
        elif fixed:
            for at in set_bits(fixed):
                options.append(self._fixed.get(at) or self._by_fixed_key(at))
        if free.bit_count() > _FEW_KEYS:
            nameless = free & self._names_of_all[2]
            options.append(self._picking(state, free ^ nameless))
            free = nameless
        if free:
            options += self._by_keys(free, state)
        return choice(options)

    def _rest(self, state: Progress) -> Expression:
        """Match what follows a member."""
        layout, loops, others = self._layout, [], []
        for move in self._members.class_moves(state):
            if move.after == state and not move.remember:
                loops.append(self._pieces.member(move.names, move.value))
            else:
                others.append(move)
        rest = sequence(layout.separator, self._onward(state, others))
        if self._members.may_end(state):
            rest = choice((layout.close, rest))
        # A repeat, where a rule could call itself, shows that the language is regular.
        return sequence(repeat(sequence(layout.separator, choice(loops))), rest) if loops else rest

    # A named key. Its moves are only worked out once it has been written.

    def _by_keys(self, keys: int, state: Progress) -> list[Expression]:
        options = []
        for at in set_bits(keys):
            for key, form in self._pieces.named(at):
                options.append(sequence(key, _AfterKey(self, at, form, state)))
        return options

    def after_key(self, at: int, form: Any, state: Progress) -> Expression:
        options = []
        for move in self._members.moves_by(at, state):
            options.append(sequence(self._layout.value(form, move.value), self._rest(move.after)))
        return choice(options)

    def shortest_after_key(self, at: int, form: Any, state: Progress) -> Expression:
        options = []
        for move in self._members.moves_by(at, state):
            options.append(self._shortest_value(form, move.value, move.after))
        return choice(options)

    # A fixed key has the same move wherever it is offered, so one rule serves for all states.

    def _by_fixed_key(self, at: int) -> Expression:
        members, options = self._members, []
        for key, form in self._layout.forms(members.names[at], False):
            options.append(sequence(key, _AfterKey(self, at, form, members.start)))
        member = self._fixed[at] = choice(options)
        return member

    @cached_property
    def _fixed_trie(self) -> NameTrie:
        fixed = set_bits(self._members.fixed)
        charge_step(_WORK_PER_NAME_IN_TRIE * len(fixed))
        return NameTrie([each for at in fixed for each in entries_of(self._by_fixed_key(at), at)])

    def unchained_after_key(self, at: int, form: Any, state: Progress) -> Expression:
        """Match what `after_key` does, with each later fixed member written once."""
        if not self._members.fixed >> at & 1:
            return self.after_key(at, form, state)
        (move,) = self._members.moves_by(at, state)
        later, past = self._members.fixed_run(move.after)
        pieces = [
            self._pieces.following(each) if is_required else optional(self._pieces.following(each))
            for each, is_required in later
        ]
        return sequence(self._layout.value(form, move.value), *pieces, self._rest(past))

    # Among many other keys, a capture picks one, so that no rule is made for the others.

    def _picking(self, state: Progress, keys: int) -> Expression:
        return Capture(
            self._names_of_all[0].among(keys),
            partial(self._picked, state, keys),
            partial(self._reserve, state),
            partial(self._listed, state, keys),
        )

    @cached_property
    def _names_of_all(self) -> tuple[NameTrie, NameIndex, int]:
        """Also return the keys that are not written, as those of positional arguments."""
        charge_step(_WORK_PER_NAME_IN_TRIE * len(self._members.names))
        entries, nameless = [], 0
        for at in range(len(self._members.names)):
            for name, form in self._pieces.named(at):
                entries += [] if name is EMPTY else entries_of(name, at, form)
                nameless |= (name is EMPTY) << at
        return NameTrie(entries or [Entry("", NOTHING, 0)]), NameIndex(entries), nameless

    def _picked(self, state: Progress, keys: int, text: bytes) -> Expression:
        entries = self._names_of_all[1].matching(text)
        return choice(
            [_AfterKey(self, at, form, state) for _, _, at, form in entries if keys >> at & 1]
        )

    def _listed(self, state: Progress, keys: int, start: bytes, shortest: bool) -> Expression:
        surest = keys & self._members.surely_shortest(state) if shortest else 0
        chosen = 0
        for entry in self._names_of_all[1].starting(start):
            if surest >> entry.at & 1:
                chosen = 1 << entry.at
                break
            chosen |= keys & 1 << entry.at
        return choice(self._by_keys(chosen, state))

    def _reserve(self, state: Progress, measure: Measure) -> int:
        reserve = self._endings.reserve(state, measure)
        if reserve is not None:
            return reserve
        return max(
            measure.size(self._after_move(form, move.value, move.after))
            for at in set_bits(self._members.offered(state))
            for move in self._members.moves_by(at, state)
            for _, form in self._pieces.named(at)
        )

    # A move that is known already: by a class of names, or on the way to a shortest ending.

    def _by_class(self, moves: list[Member]) -> Expression:
        """In schema order, an undeclared key has the same moves after any declared one."""
        known, member = self._last_class
        if moves != known:
            member = choice(map(self._by_move, moves))
            self._last_class = moves, member
        return member

    def _by_move(self, move: Member) -> Expression:
        names, value, after = move.names, move.value, move.after
        if move.remember:
            forms = self._layout.forms(names, True)
            return choice(
                [Capture(key, partial(self._after_name, form, move)) for key, form in forms]
            )
        forms = self._pieces.forms(names)
        return choice([sequence(key, self._after_move(form, value, after)) for key, form in forms])

    def _after_name(self, form: Hashable, move: Member, key: bytes) -> Expression:
        return self._after_move(form, move.value, move.after.with_name(self._layout.read_name(key)))

    def _after_move(self, form: Hashable, value: Shape, after: Progress) -> Expression:
        return Abridged(self._value, self._shortest_value, form, value, after)

    def _value(self, form: Any, value: Shape, after: Progress) -> Expression:
        return sequence(self._layout.value(form, value), self._rest(after))

    def _shortest_value(self, form: Any, value: Shape, after: Progress) -> Expression:
        rest = self._endings.from_state(after)
        if rest is None:
            rest = sequence(self._layout.separator, self._searched(after))
        return sequence(self._layout.value(form, value), rest)

    def _searched(self, state: Progress) -> Expression:
        return choice(map(self._by_move, self._members.shortest_moves(state)))

    @cached_property
    def _endings(self) -> Endings:
        return Endings(self._members, self._pieces, self._layout.close)


class _AfterKey(Call):
    """The rest of an object after a key. It holds the writer, an index, a form and a state."""

    __slots__ = ()

    def body(self) -> Expression:
        return ObjectWriter.after_key(*self.registers)

    def shortened(self) -> Expression:
        return ObjectWriter.shortest_after_key(*self.registers)

    def unchained(self) -> Expression:
        return ObjectWriter.unchained_after_key(*self.registers)
