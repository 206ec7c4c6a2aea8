"""A term composed with a vocabulary, from a given start: the plain automaton over tokens."""

from fstconstrain.automata import Term
from fstconstrain.composition._stepping import State, Stepper
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.composition.planning import Plan
from fstconstrain.limits import Changes
from fstconstrain.vocabulary import Detokenizer, Vocabulary


class Composed(Stepper):
    """The paper's automaton over token ids, worked out on first visit. Threads may share it."""

    kept_limits: Changes | None = None
    """Its own changes to the default limits."""

    def __init__(self, term: Term, vocabulary: Vocabulary, start: Detokenizer) -> None:
        """`start` reads the first token."""
        self.vocabulary = vocabulary
        self.lexicon = lexicon = lexicon_of(vocabulary)
        super().__init__(term, lexicon.composers[start], lexicon)

    @property
    def description(self) -> str:
        """What an error calls it."""
        return repr(self)

    def completion(self, state: State) -> Plan:
        """Return few tokens that lead from `state` to where the output may end."""
        plan = () if state.finished else self.lexicon.planners[state.composer].plan(state.term)
        assert plan is not None, "a live state has a completion"
        return plan

    def detokenizer(self, state: State) -> Detokenizer:
        """Return what reads the next token."""
        return self.vocabulary.mid_text if state.composer is None else state.composer.detokenizer

    def is_spellable(self) -> bool:
        """Tell whether the vocabulary can spell any output."""
        term, finisher = self.start.term, self.lexicon.finisher
        if finisher.spells_everything and not term.names_tokens:
            return True
        if self.detokenizer(self.start).opens_text:
            return term.accepting or any(self.row(self.start).packed())
        return finisher.can_finish(term)
