"""A constraint composed with a vocabulary: an automaton over tokens."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any, NoReturn, SupportsIndex

from fstconstrain.automata import DONE, FAIL, Term, is_regular
from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import Row
from fstconstrain.composition.graph import token_picture
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import check_limit
from fstconstrain.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pynini


class State:
    """A state of one compiled constraint. It is immutable and hashable."""

    __slots__ = ("composer", "owner", "term")

    def __init__(self, owner: object, term: Term, composer: Composer | None) -> None:
        self.owner = owner
        self.term = term
        # The first token may have its own rule, and no token but an end token follows the end.
        self.composer = composer

    @property
    def finished(self) -> bool:
        return self.composer is None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, State)
            and self.term is other.term
            and self.composer is other.composer
            and self.owner is other.owner
        )

    def __hash__(self) -> int:
        return hash(self.term)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a state cannot be pickled; pickle its constraint and the token ids")

    def __copy__(self) -> State:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> State:
        return self


class CompiledConstraint:
    """An automaton over token ids, worked out on first visit. Threads may share it."""

    def __init__(self, term: Term, vocabulary: Vocabulary, constraint: Any) -> None:
        """`constraint` is the source of `term`, with which a pickle compiles it anew."""
        if not isinstance(vocabulary, Vocabulary):
            raise ConstraintError(
                f"expected a Vocabulary, not {type(vocabulary).__name__}; "
                "make one with Vocabulary.from_tokenizer(tokenizer, model)"
            )
        self.vocabulary = vocabulary
        self.constraint = constraint
        self.lexicon = lexicon = lexicon_of(vocabulary)
        # States point to this mark and not to `self`, so that no cycle delays freeing.
        self._mark = object()
        self.start = State(self._mark, term, lexicon.first_composer)
        self.finished = State(self._mark, DONE, None)
        if term.names_tokens or not lexicon.finisher.spells_everything:
            self._check_spellable()

    def advance(self, state: State, token_id: SupportsIndex) -> State:
        """Return the state after a token, and raise if `state` does not allow it."""
        if type(state) is not State or state.owner is not self._mark:
            _refuse_state()
        token = token_id if type(token_id) is int else _as_token(token_id)
        lexicon = self.lexicon
        if token in lexicon.end_ids:
            if state.term.accepting:
                return self.finished
        elif state.composer is not None and 0 <= token < self.vocabulary.size:
            term = state.composer.advance(state.term, token)
            if term is not FAIL:
                return State(self._mark, term, lexicon.composer)
        raise ConstraintError(self._why_not(token))

    def is_accepting(self, state: State) -> bool:
        """Tell whether the output may end in `state`."""
        if type(state) is not State or state.owner is not self._mark:
            _refuse_state()
        return state.term.accepting

    def allowed_tokens(self, state: State) -> list[int]:
        """Return the allowed ids in order. The EOS ids are among them only where accepting."""
        return self.row(state).tokens()

    def fill_bitmask(self, state: State, out: Any) -> None:
        """Set bit `t % 32` of `out[t // 32]` for each allowed token `t`, and clear the others.

        `out` is a 1-D int32 array or tensor of at least `ceil(vocabulary.size / 32)` words.
        """
        self.row(state).fill(out)

    def row(self, state: State) -> Row:
        """Return the allowed tokens as a row of the edge table."""
        if type(state) is not State or state.owner is not self._mark:
            _refuse_state()
        return self.lexicon.end_row if state.composer is None else state.composer.row(state.term)

    def forced_bytes(self, state: State, limit: int = 1024) -> bytes:
        """Return up to `limit` bytes with which every way to go on from `state` starts."""
        if type(state) is not State or state.owner is not self._mark:
            _refuse_state()
        return state.term.forced_bytes(limit)

    def precompile(self) -> list[Row]:
        """Work out every state of a regular constraint now, and return the distinct rows.

        A processor for this constraint then fills its edge table once, before generation.
        """
        if not self.precompiled_rows:
            self._check_regular("precompile")
            rows = {self.finished: self.lexicon.end_row, self.start: self.row(self.start)}
            pending = [self.start]
            while pending:
                for successor in self._successors(pending.pop()):
                    if successor not in rows:
                        check_limit("max_states", len(rows), "the number of states to precompile")
                        rows[successor] = self.row(successor)
                        pending.append(successor)
            self.lexicon.precompiled[self.constraint] = tuple(dict.fromkeys(rows.values()))
        return list(self.precompiled_rows)

    @property
    def precompiled_rows(self) -> tuple[Row, ...]:
        """The rows that `precompile` found for this constraint and vocabulary, if it has run."""
        return self.lexicon.precompiled.get(self.constraint, ())

    def to_fst(self) -> pynini.Fst:
        """Compose eagerly in pynini, as the paper's Algorithm 2. Token id t is label t + 1."""
        from fstconstrain.export.fst import token_acceptor

        self._check_regular("to_fst")
        return token_acceptor(self.start.term, self.vocabulary)

    def draw(self, *, max_states: int = DEFAULT_MAX_STATES) -> Picture:
        """Draw the automaton over tokens, or as much of it as fits."""
        return token_picture(self, max_states)

    def __repr__(self) -> str:
        return f"<{self.constraint!r} over {self.vocabulary.size:,} tokens>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_()

    def __reduce__(self) -> tuple[Any, ...]:
        return self.constraint.compile, (self.vocabulary,)

    def __deepcopy__(self, memo: dict[int, Any]) -> CompiledConstraint:
        return self

    def _successors(self, state: State) -> list[State]:
        assert state.composer is not None
        if state.term.names_tokens:
            tokens = self.row(state).tokens()
            return list({self.advance(state, token) for token in tokens} - {self.finished})
        terms = state.composer.successors(state.term)
        return [State(self._mark, term, self.lexicon.composer) for term in terms]

    def _check_regular(self, use: str) -> None:
        if not is_regular(self.constraint.expression):
            raise ConstraintError(
                f"{use} needs finitely many states, and {self.constraint!r} is recursive or "
                "remembers values; bound its depth, or generate with it as it is"
            )

    def _check_spellable(self) -> None:
        lexicon, term = self.lexicon, self.start.term
        if lexicon.first_composer is lexicon.composer:
            spellable = lexicon.finisher.can_finish(term)
        else:
            spellable = term.accepting or any(self.row(self.start).packed())
        if not spellable:
            raise ConstraintError(
                f"this vocabulary cannot spell any text that matches {self.constraint!r}; it "
                "lacks a character, or a special or image token, that every such text needs "
                "(an EOS token cannot be named, since it ends generation)"
            )

    def _why_not(self, token: int) -> str:
        if not 0 <= token < self.vocabulary.size:
            return f"token {token} is outside the vocabulary of {self.vocabulary.size:,} tokens"
        if token in self.lexicon.end_ids:
            return f"token {token} ends the output, which is not complete yet"
        data = self.vocabulary.tokens[token]
        return f"token {token} ({'special' if data is None else repr(data)}) is not allowed here"


def _as_token(token_id: SupportsIndex) -> int:
    try:
        return operator.index(token_id)
    except TypeError:
        raise ConstraintError(f"a token id must be an integer, not {token_id!r}") from None


def _refuse_state() -> NoReturn:
    raise ConstraintError(
        "that is not a state of this compiled constraint; use its own `start` and `advance`"
    )
