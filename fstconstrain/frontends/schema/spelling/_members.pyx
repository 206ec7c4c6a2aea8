"""The one writer of objects: a state machine of members, written out in any layout.

It is compiled because it runs in the middle of a mask, once for each member. A set of keys is an
int's bits, and `at` is a key's index.
"""

cimport cython

from fstconstrain.expression._calls cimport Call
from fstconstrain.expression._nodes cimport choice, sequence_of
from fstconstrain.frontends._bits cimport set_bits
from fstconstrain.frontends.schema.shapes._ordering cimport Member, Ordering, Progress
from fstconstrain.frontends.schema.spelling._pieces cimport Pieces

from functools import partial

from fstconstrain.automata import STORE, charge_step
from fstconstrain.expression._calls import Lazy
from fstconstrain.expression.build import EMPTY, NOTHING, optional, repeat
from fstconstrain.expression.nodes import Capture
from fstconstrain.frontends.schema.spelling.endings import Endings
from fstconstrain.frontends.schema.spelling.name_trie import Entry, NameIndex, NameTrie, entries_of

# Up to here, listing the keys that are offered is quicker than a capture that picks one.
cdef int FEW_KEYS = 24
# The same for a trie of the fixed keys, which cost less to list.
cdef int FEW_FIXED_KEYS = 32
cdef int WORK_PER_KEY = 40
cdef int WORK_PER_NAME_IN_TRIE = 150


@cython.final
cdef class ObjectWriter:
    """Each key is followed by a rule, so that only the members that are written are built."""

    cdef Ordering members
    cdef object layout, separator, close
    cdef Pieces pieces
    # Parts that hold its own rules: each fixed member by its index, and the others by a name.
    cdef dict known
    # Most objects need neither of these, so each is made on first use.
    cdef object known_endings
    cdef tuple known_names
    cdef object __weakref__

    def __cinit__(self, Ordering members not None, layout):
        charge_step(WORK_PER_KEY * len(members.names))
        self.members, self.layout = members, layout
        self.separator, self.close = layout.separator, layout.close
        self.pieces, self.known = Pieces(members, layout), STORE.new_table()

    def whole(self):
        """The keys are listed only after the brace, as many objects are opened and not entered."""
        cdef Progress start = self.members.start
        cdef list moves = self.members.class_moves(start)
        # Without named keys there is little to put off. A rule would hide a capture from pictures.
        if not self.members.offered(start) or any([move.remember for move in moves]):
            filled = self.onward(start, moves)
        else:
            filled = choice((Lazy(self.first_named), Lazy(self.first_other) if moves else NOTHING))
        return self.layout.enclose(self.members.may_end(start), filled)

    def first_named(self):
        return self.onward(self.members.start, [])

    def first_other(self):
        return self.by_class(self.members.class_moves(self.members.start))

    def shortest(self):
        cdef Progress start = self.members.start
        if self.members.may_end(start):
            return self.layout.enclose(True, NOTHING)
        return self.layout.enclose(False, self.endings().from_start() or self.searched(start))

    cdef object onward(self, Progress state, list class_moves):
        """Match a member with a named key, or by one of the other moves, and the rest."""
        offered = self.members.offered(state)
        fixed = offered & self.members.fixed
        free = offered ^ fixed
        cdef list options = [self.by_class(class_moves)] if class_moves else []
        if fixed.bit_count() > FEW_FIXED_KEYS:
            options.append(self.fixed_trie().among(fixed))
        elif fixed:
            options += [self.by_fixed_key(at) for at in set_bits(fixed)]
        if free and free.bit_count() > FEW_KEYS:
            nameless = free & self.names_of_all()[2]
            options.append(self.picking(state, free ^ nameless))
            free = nameless
        if free:
            options += self.by_keys(free, state)
        return choice(options)

    cdef object rest(self, Progress state):
        """Match what follows a member."""
        cdef list loops = [], others = []
        cdef Member move
        for move in self.members.class_moves(state):
            if move.after == state and not move.remember:
                loops.append(self.pieces.member(move.names, move.value))
            else:
                others.append(move)
        rest = sequence_of((self.separator, self.onward(state, others)))
        if self.members.may_end(state):
            rest = choice((self.close, rest))
        if not loops:
            return rest
        # A repeat, where a rule could call itself, shows that the language is regular.
        return sequence_of((repeat(sequence_of((self.separator, choice(loops)))), rest))

    # A named key. Its moves are only worked out once it has been written.

    cdef list by_keys(self, keys, Progress state):
        return [
            sequence_of((key, AfterKey(self, at, form, state)))
            for at in set_bits(keys)
            for key, form in self.pieces.named(at)
        ]

    cdef object after_key(self, at, form, Progress state):
        cdef Member move
        return choice(
            [self.value(form, move.value, move.after) for move in self.members.moves_by(at, state)]
        )

    cdef object shortest_after_key(self, at, form, Progress state):
        cdef Member move
        moves = self.members.moves_by(at, state)
        return choice([self.shortest_value(form, move.value, move.after) for move in moves])

    # A fixed key has the same move wherever it is offered, so one rule serves for all states.

    cdef object by_fixed_key(self, at):
        member = self.known.get(at)
        if member is None:
            options = [
                sequence_of((key, AfterKey(self, at, form, self.members.start)))
                for key, form in self.layout.forms(self.members.names[at], False)
            ]
            member = self.known[at] = choice(options)
        return member

    cdef object fixed_trie(self):
        trie = self.known.get("fixed trie")
        if trie is None:
            fixed = set_bits(self.members.fixed)
            charge_step(WORK_PER_NAME_IN_TRIE * len(fixed))
            entries = [each for at in fixed for each in entries_of(self.by_fixed_key(at), at)]
            trie = self.known["fixed trie"] = NameTrie(entries)
        return trie

    cdef object unchained_after_key(self, at, form, Progress state):
        """Match what `after_key` does, with each later fixed member written once."""
        if not self.members.fixed >> at & 1:
            return self.after_key(at, form, state)
        (move,) = self.members.moves_by(at, state)
        later, past = self.members.fixed_run(move.after)
        following = self.pieces.following
        pieces = [
            following(each) if is_required else optional(following(each))
            for each, is_required in later
        ]
        return sequence_of((self.layout.value(form, move.value), *pieces, self.rest(past)))

    # Among many other keys, a capture picks one, so that no rule is made for the others.

    cdef object picking(self, Progress state, keys):
        return Capture(
            self.names_of_all()[0].among(keys),
            partial(self.picked, state, keys),
            partial(self.reserve, state),
            partial(self.listed, state, keys),
        )

    cdef tuple names_of_all(self):
        """Return a trie, an index, and the keys that are not written, as positional ones."""
        if self.known_names is None:
            charge_step(WORK_PER_NAME_IN_TRIE * len(self.members.names))
            entries, nameless = [], 0
            for at in range(len(self.members.names)):
                for name, form in self.pieces.named(at):
                    entries += [] if name is EMPTY else entries_of(name, at, form)
                    nameless |= int(name is EMPTY) << <object>at
            trie = NameTrie(entries or [Entry("", NOTHING, 0)])
            self.known_names = trie, NameIndex(entries), nameless
        return self.known_names

    def picked(self, state, keys, text):
        entries = self.names_of_all()[1].matching(text)
        return choice(
            [AfterKey(self, at, form, state) for _, _, at, form in entries if keys >> at & 1]
        )

    def listed(self, state, keys, start, shortest):
        surest = keys & self.members.surely_shortest(state) if shortest else 0
        chosen = 0
        for entry in self.names_of_all()[1].starting(start):
            if surest >> entry.at & 1:
                chosen = 1 << entry.at
                break
            chosen |= keys & 1 << entry.at
        return choice(self.by_keys(chosen, state))

    def reserve(self, state, measure):
        reserve = self.endings().reserve(state, measure)
        if reserve is not None:
            return reserve
        sizes = [
            measure.size(AfterMove(self, form, move.value, move.after))
            for at in set_bits(self.members.offered(state))
            for move in self.members.moves_by(at, state)
            for _, form in self.pieces.named(at)
        ]
        return max(sizes)

    # A move that is known already: by a class of names, or on the way to a shortest ending.

    cdef object by_class(self, list moves):
        """In schema order, an undeclared key has the same moves after any declared one."""
        known_moves, member = self.known.get("last class", (None, None))
        if moves != known_moves:
            member = choice([self.by_move(move) for move in moves])
            self.known["last class"] = moves, member
        return member

    cdef object by_move(self, Member move):
        if move.remember:
            forms = self.layout.forms(move.names, True)
            return choice(
                [Capture(key, partial(self.after_name, form, move)) for key, form in forms]
            )
        options = [
            sequence_of((key, AfterMove(self, form, move.value, move.after)))
            for key, form in self.pieces.forms(move.names)
        ]
        return choice(options)

    def after_name(self, form, move, key):
        return AfterMove(self, form, move.value, move.after.with_name(self.layout.read_name(key)))

    cdef object value(self, form, value, Progress after):
        return sequence_of((self.layout.value(form, value), self.rest(after)))

    cdef object shortest_value(self, form, value, Progress after):
        rest = self.endings().from_state(after)
        if rest is None:
            rest = sequence_of((self.separator, self.searched(after)))
        return sequence_of((self.layout.value(form, value), rest))

    cdef object searched(self, Progress state):
        return choice([self.by_move(move) for move in self.members.shortest_moves(state)])

    cdef object endings(self):
        if self.known_endings is None:
            self.known_endings = Endings(self.members, self.pieces, self.close)
        return self.known_endings


@cython.final
cdef class AfterKey(Call):
    """The rest of an object after a key. It holds the writer, an index, a form and a state."""

    def body(self):
        writer, at, form, state = self.registers
        return (<ObjectWriter>writer).after_key(at, form, state)

    def shortened(self):
        writer, at, form, state = self.registers
        return (<ObjectWriter>writer).shortest_after_key(at, form, state)

    def unchained(self):
        writer, at, form, state = self.registers
        return (<ObjectWriter>writer).unchained_after_key(at, form, state)


@cython.final
cdef class AfterMove(Call):
    """The same where the move is known. It holds the writer, a form, a value and the next state."""

    def body(self):
        writer, form, value, after = self.registers
        return (<ObjectWriter>writer).value(form, value, after)

    def shortened(self):
        writer, form, value, after = self.registers
        return (<ObjectWriter>writer).shortest_value(form, value, after)
