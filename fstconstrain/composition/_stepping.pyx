"""The calls that a decoding loop makes for every token."""

cimport cython

from fstconstrain.automata._store cimport Lease
from fstconstrain.automata._terms cimport Term, empty, fail
from fstconstrain.composition._composer cimport Composer
from fstconstrain.composition._rows cimport Row

import operator

from fstconstrain.errors import ConstraintError


@cython.final
@cython.no_gc
@cython.freelist(16)
cdef class State:
    """A state of one compiled constraint. It is immutable and hashable."""

    # A mark and not the constraint itself, so that no cycle delays freeing.
    cdef object owner
    cdef readonly Term term
    # That of the detokenizer which reads the next token. After the end there is none.
    cdef readonly Composer composer

    def __init__(self):
        raise TypeError("states are made by a compiled constraint")

    @property
    def finished(self):
        return self.composer is None

    def __eq__(self, other):
        return (
            isinstance(other, State)
            and self.term is (<State>other).term
            and self.composer is (<State>other).composer
            and self.owner is (<State>other).owner
        )

    def __hash__(self):
        return hash(self.term)

    def __reduce__(self):
        raise TypeError("a state cannot be pickled; pickle its constraint and the token ids")

    def __copy__(self):
        return self

    def __deepcopy__(self, memo):
        return self


cdef class Stepper:
    """The states of one term over one vocabulary."""

    cdef readonly State start
    cdef readonly State finished
    cdef object mark
    cdef Composer composer
    cdef frozenset end_ids
    cdef Row end_row
    cdef Lease lease

    def __init__(self, Term term not None, Composer start not None, lexicon):
        self.composer, self.end_row = <Composer?>lexicon.composer, <Row?>lexicon.end_row
        self.end_ids, self.mark = lexicon.end_ids, object()
        self.start = self.state_of(term, start)
        self.finished = self.state_of(empty, None)

    cpdef State step(self, state, token_id):
        """Return the state after a token, or None if `state` does not allow it."""
        cdef State before = self.own(state)
        cdef Term term
        token = token_id if type(token_id) is int else as_token(token_id)
        if token in self.end_ids:
            if before.term.accepting:
                return self.finished
        elif before.composer is not None and 0 <= token < len(self.composer.trie.tokens):
            term = before.composer.advance(before.term, token)
            if term is not fail:
                return self.state_of(term, self.composer)
        return None

    def advance(self, state, token_id):
        """Return the state after a token, and raise if `state` does not allow it."""
        cdef State following = self.step(state, token_id)
        if following is None:
            raise ConstraintError(self.why_not(as_token(token_id)))
        return following

    def is_accepting(self, state):
        """Tell whether the output may end in `state`."""
        return self.own(state).term.accepting

    def allowed_tokens(self, state):
        """Return the allowed ids in order. The EOS ids are among them only where accepting."""
        return self.row_at(state).tokens()

    def fill_bitmask(self, state, out):
        """Set bit `t % 32` of `out[t // 32]` for each allowed token `t`, and clear the others.

        `out` is a 1-D int32 array or tensor of at least `ceil(vocabulary.size / 32)` words.
        """
        self.row_at(state).fill(out)

    def row(self, state):
        """Return the allowed tokens as a row of the edge table."""
        return self.row_at(state)

    def wider_row(self, state):
        """Return None: with no budget, the row is as wide as it gets."""

    def forced_bytes(self, state, limit=1024):
        """Return up to `limit` bytes with which every way to go on from `state` starts."""
        return self.own(state).term.forced_bytes(limit)

    def _state_after(self, Term term not None):
        return self.state_of(term, self.composer)

    cdef inline State state_of(self, Term term, Composer composer):
        cdef State state = State.__new__(State)
        state.owner, state.term, state.composer = self.mark, term, composer
        return state

    cdef inline State own(self, object state):
        if type(state) is not State or (<State>state).owner is not self.mark:
            raise ConstraintError(
                "that is not a state of this compiled constraint; use its own `start` and `advance`"
            )
        return <State>state

    cdef inline Row row_at(self, object state):
        cdef State at = self.own(state)
        if self.lease is None:
            self.lease = Lease()
        return self.end_row if at.composer is None else at.composer.row(at.term)

    cdef str why_not(self, object token):
        cdef tuple tokens = self.composer.trie.tokens
        if not 0 <= token < len(tokens):
            return f"token {token} is outside the vocabulary of {len(tokens):,} tokens"
        if token in self.end_ids:
            return f"token {token} ends the output, which is not complete yet"
        data = tokens[token]
        return f"token {token} ({'special' if data is None else repr(data)}) is not allowed here"


cdef object as_token(object token_id):
    try:
        return operator.index(token_id)
    except TypeError:
        raise ConstraintError(f"a token id must be an integer, not {token_id!r}") from None
