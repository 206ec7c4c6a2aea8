"""A constraint composed with a vocabulary: an automaton over tokens."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fstconstrain.automata import Term, is_regular
from fstconstrain.composition._composer import State, Stepper
from fstconstrain.composition._rows import Row
from fstconstrain.composition.graph import token_picture
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import check_limit
from fstconstrain.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pynini


class CompiledConstraint(Stepper):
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
        super().__init__(term, lexicon)
        if term.names_tokens or not lexicon.finisher.spells_everything:
            self._check_spellable()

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
        return list(map(self._state_after, terms))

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
