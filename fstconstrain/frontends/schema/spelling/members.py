"""The one writer of objects: a state machine of members, written out in any layout."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any

from fstconstrain.automata import charge_step
from fstconstrain.expression.build import EMPTY, NOTHING, choice, optional, repeat, sequence
from fstconstrain.expression.nodes import Capture, Expression, Measure, Rule
from fstconstrain.frontends.schema.shapes import Member, Members, Progress, Shape
from fstconstrain.frontends.schema.shapes.cells import set_bits
from fstconstrain.frontends.schema.spelling.endings import Endings
from fstconstrain.frontends.schema.spelling.lazy import Abridged
from fstconstrain.frontends.schema.spelling.name_trie import Entry, NameIndex, NameTrie, entries_of
from fstconstrain.frontends.schema.spelling.pieces import ObjectLayout, Pieces

_FEW_KEYS = 12
"""Up to here, listing the keys that are offered is quicker than a capture that picks one."""
_FEW_FIXED_KEYS = 32
"""The same for a trie of the fixed keys, which cost less to list."""
_WORK_PER_KEY = 40
_WORK_PER_NAME_IN_TRIE = 150


class ObjectWriter:
    """Each key is followed by a rule, so that only the members that are written are built."""

    def __init__(self, members: Members, layout: ObjectLayout) -> None:
        charge_step(_WORK_PER_KEY * len(members.keys))
        self._members, self._layout = members, layout
        self._pieces = Pieces(members.keys, layout)
        self._fixed_members: dict[int, Expression] = {}

    def whole(self) -> Expression:
        members, start = self._members, self._members.start
        filled = self._onward(start, members.class_moves(start))
        return self._layout.enclose(members.may_end(start), filled)

    def shortest(self) -> Expression:
        members, start = self._members, self._members.start
        if members.may_end(start):
            return self._layout.enclose(True, NOTHING)
        filled = self._endings.from_start() or self._any_of(members.shortest_moves(start))
        return self._layout.enclose(False, filled)

    def after_key(self, form: Any, value: Shape, state: Progress) -> Expression:
        """Match the rest of the object after a key, which has led to `state`."""
        return sequence(self._layout.value(form, value), self._rest(state))

    def shortest_after_key(self, form: Any, value: Shape, state: Progress) -> Expression:
        rest = self._endings.from_state(state)
        if rest is None:
            moves = self._members.shortest_moves(state)
            rest = sequence(self._layout.separator, self._any_of(moves))
        return sequence(self._layout.value(form, value), rest)

    def unchained_after_key(self, form: Any, value: Shape, state: Progress) -> Expression:
        """Match what `after_key` does, with each fixed member written once and not as a rule."""
        fixed, last = self._members.fixed_run(state)
        pieces = [
            self._pieces.following(at) if is_required else optional(self._pieces.following(at))
            for at, is_required in fixed
        ]
        return sequence(self._layout.value(form, value), *pieces, self._rest(last))

    @cached_property
    def _endings(self) -> Endings:
        return Endings(self._members, self._pieces, self._layout.close)

    def _rest(self, state: Progress) -> Expression:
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

    def _onward(self, state: Progress, class_moves: list[Member]) -> Expression:
        """Match a member with a named key, or by one of the other moves, and the rest."""
        members = self._members
        offered = members.offered(state)
        fixed, free = offered & members.fixed, offered & ~members.fixed
        options = list(map(self._member, class_moves))
        if fixed.bit_count() > _FEW_FIXED_KEYS:
            options.append(self._fixed_trie.among(fixed))
        elif fixed:
            options += map(self._fixed_member, set_bits(fixed))
        if free.bit_count() > _FEW_KEYS:
            trie, _, nameless = self._names_of_all
            keys, free = free & ~nameless, free & nameless
            options.append(
                Capture(
                    trie.among(keys),
                    partial(self._picked, state, keys),
                    partial(self._reserve, state),
                    partial(self._listed, state, keys),
                )
            )
        for at in set_bits(free):
            options += map(self._member, members.moves_by(at, state))
        return choice(options)

    def _any_of(self, moves: list[Member]) -> Expression:
        return choice(map(self._member, moves))

    def _member(self, move: Member) -> Expression:
        """Match a member and the rest of the object."""
        names, value, after, remember = move
        if remember:
            forms = self._layout.forms(names, True)
            return choice(
                [Capture(key, partial(self._after_name, form, move)) for key, form in forms]
            )
        forms = self._pieces.forms(names)
        return choice([sequence(key, self._after(form, value, after)) for key, form in forms])

    def _after(self, form: Hashable, value: Shape, state: Progress) -> Expression:
        return Abridged(self.after_key, self.shortest_after_key, form, value, state)

    def _after_name(self, form: Hashable, move: Member, key: bytes) -> Expression:
        return self._after(form, move.value, move.after.with_name(self._layout.read_name(key)))

    # A fixed key leads to the same state wherever it is offered, so its member is built once.

    def _fixed_member(self, at: int) -> Expression:
        member = self._fixed_members.get(at)
        if member is None:
            forms = self._layout.forms(self._members.keys[at].names, False)
            member = choice([sequence(key, _AfterFixedKey(self, at, form)) for key, form in forms])
            self._fixed_members[at] = member
        return member

    def fixed_move(self, at: int) -> tuple[Shape, Progress]:
        return self._members.keys[at].value, self._members.after_fixed(at)

    @cached_property
    def _fixed_trie(self) -> NameTrie:
        fixed = set_bits(self._members.fixed)
        charge_step(_WORK_PER_NAME_IN_TRIE * len(fixed))
        return NameTrie([each for at in fixed for each in entries_of(self._fixed_member(at), at)])

    # Among many free keys, a capture picks one, and only that one's move is worked out.

    @cached_property
    def _names_of_all(self) -> tuple[NameTrie, NameIndex, int]:
        """Also return the keys that are not written, as those of positional arguments."""
        charge_step(_WORK_PER_NAME_IN_TRIE * len(self._members.keys))
        entries, nameless = [], 0
        for at, key in enumerate(self._members.keys):
            for name, form in self._pieces.forms(key.names):
                entries += [] if name is EMPTY else entries_of(name, at, form)
                nameless |= (name is EMPTY) << at
        return NameTrie(entries or [Entry("", NOTHING, 0)]), NameIndex(entries), nameless

    def _picked(self, state: Progress, keys: int, text: bytes) -> Expression:
        return choice(
            self._after(entry.form, move.value, move.after)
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
        moves_by = self._members.moves_by
        return self._any_of([move for at in set_bits(chosen) for move in moves_by(at, state)])

    def _reserve(self, state: Progress, measure: Measure) -> int:
        members, reserve = self._members, self._endings.reserve(state, measure)
        if reserve is not None:
            return reserve
        return max(
            measure.size(self._after(form, move.value, move.after))
            for at in set_bits(members.offered(state))
            for move in members.moves_by(at, state)
            for _, form in self._pieces.forms(move.names)
        )


class _AfterFixedKey(Rule):
    __slots__ = ("_at", "_form", "_writer")

    def __init__(self, writer: ObjectWriter, at: int, form: Any) -> None:
        self._writer, self._at, self._form = writer, at, form

    def body(self) -> Expression:
        return self._writer.after_key(self._form, *self._writer.fixed_move(self._at))

    def shortcut(self) -> Expression:
        return self._writer.shortest_after_key(self._form, *self._writer.fixed_move(self._at))

    def unchained(self) -> Expression:
        return self._writer.unchained_after_key(self._form, *self._writer.fixed_move(self._at))
