"""A constraint composed with a vocabulary: an automaton over tokens."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from fstconstrain.automata import Term, is_regular
from fstconstrain.composition import Composed, Row, State
from fstconstrain.decoding.budget import Budget
from fstconstrain.decoding.canonical import Canonical, lookahead_of
from fstconstrain.decoding.limited import limited
from fstconstrain.decoding.matcher import Matcher
from fstconstrain.decoding.picture import token_picture
from fstconstrain.decoding.prefix import Prefixed
from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture
from fstconstrain.errors import ConstraintError
from fstconstrain.limits import check_limit, get_limits, local_limits, within, within_kept
from fstconstrain.vocabulary import Detokenizer, Vocabulary

if TYPE_CHECKING:
    import pynini


class CompiledConstraint(Composed):
    """An automaton over token ids, worked out on first visit. Threads may share it."""

    def __init__(
        self, term: Term, vocabulary: Vocabulary, constraint: Any, start: Detokenizer | None = None
    ) -> None:
        """`constraint` is the source of `term`, with which a pickle compiles it anew."""
        if not isinstance(vocabulary, Vocabulary):
            raise ConstraintError(
                f"expected a Vocabulary, not {type(vocabulary).__name__}; "
                "make one with Vocabulary.from_tokenizer(tokenizer, model)"
            )
        self.constraint = constraint
        super().__init__(term, vocabulary, start or vocabulary.start)
        if not self.is_spellable():
            raise ConstraintError(
                f"this vocabulary cannot spell any text that matches {constraint!r}; it "
                "lacks a character, or a special or image token, that every such text needs "
                "(an EOS token cannot be named, since it ends generation)"
            )

    @property
    def description(self) -> str:
        return repr(self.constraint)

    @within_kept
    def matcher(
        self, *, max_tokens: int | None = None, prefix: bytes = b"", canonical: bool = False
    ) -> Matcher:
        """Start one output, for a decoding loop of your own.

        Args:
            max_tokens: The output is complete within this many tokens, EOS not counted.
            prefix: Bytes that the output must start with, before the constraint's text.
            canonical: Allow only the tokenizer's own split of each text.
        """
        if not isinstance(prefix, bytes | bytearray):
            raise ConstraintError(f"prefix must be bytes, not {prefix!r:.80}; encode it as UTF-8")
        check_limit("max_states", len(prefix), "the length of the prefix")
        recipe = partial(
            self.matcher, max_tokens=max_tokens, prefix=bytes(prefix), canonical=canonical
        )
        automaton = Prefixed(self, bytes(prefix)) if prefix else self
        if prefix and not automaton.is_spellable():
            raise ConstraintError(
                f"this vocabulary cannot spell {prefix!r:.80} and then a text that matches "
                f"{self.constraint!r}; give a prefix that its tokens can write"
            )
        inner = automaton if max_tokens is None else Budget(automaton, max_tokens, "max_tokens")
        outer = limited(Canonical(inner) if canonical else inner)
        return Matcher(outer, partial(within, local_limits.get(), recipe))

    @within_kept
    def continuing(self) -> CompiledConstraint:
        """Return the automaton for an output that goes on from a prompt.

        If the text has to start with a space, a tokenizer that strips one would need two there.
        """
        if not self.detokenizer(self.start).opens_text:
            return self
        term = self.start.term
        if term.names_tokens or term.forced_bytes(1) != b" ":
            return self
        return type(self)(term, self.vocabulary, self.constraint, self.vocabulary.mid_text)

    @within_kept
    def precompile(self) -> list[Row]:
        """Work out every state of a regular constraint now, and return the distinct rows.

        A processor for this constraint then fills its edge table once, before generation.
        """
        if not self.precompiled_rows:
            self._check_regular("precompile")
            rows = [self.lexicon.end_row, *map(self.row, self._states())]
            self.lexicon.precompiled[self.constraint] = tuple(dict.fromkeys(rows))
        return list(self.precompiled_rows)

    @property
    def precompiled_rows(self) -> tuple[Row, ...]:
        """The rows that `precompile` found for this constraint and vocabulary, if it has run."""
        return self.lexicon.precompiled.get(self.constraint, ())

    @within_kept
    def to_fst(self, *, canonical: bool = False) -> pynini.Fst:
        """Compose eagerly in pynini, as the paper's Algorithm 2. Token id t is label t + 1.

        With `canonical`, it accepts only the tokenizer's own split of each text.
        """
        from fstconstrain.export.fst import canonical_part, token_acceptor

        self._check_regular("to_fst")
        fst = token_acceptor(self.start.term, self.vocabulary)
        if not canonical:
            return fst
        policy = lookahead_of(self).policy
        return canonical_part(fst, policy, policy.start(self.vocabulary.start.opens_text))

    @within_kept
    def draw(self, *, max_states: int = DEFAULT_MAX_STATES) -> Picture:
        """Draw the automaton over tokens, or as much of it as fits."""
        return token_picture(self, max_states)

    def __repr__(self) -> str:
        return f"<{self.constraint!r} over {self.vocabulary.size:,} tokens>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_()

    def __reduce__(self) -> tuple[Any, ...]:
        return within, (self.kept_limits, self.constraint.compile, self.vocabulary)

    def __deepcopy__(self, memo: dict[int, Any]) -> CompiledConstraint:
        return self

    def _states(self) -> Iterator[State]:
        """Yield each state that tokens can reach, but the finished one."""
        most = get_limits().max_states
        seen: set[Term] = set()
        pending = [self.start]
        while pending:
            state = pending.pop()
            yield state
            for term in self._successors(state):
                if term not in seen:
                    seen.add(term)
                    pending.append(self._state_after(term))
            if len(seen) > most:
                check_limit("max_states", len(seen), "the number of states to precompile")

    def _successors(self, state: State) -> Iterable[Term]:
        assert state.composer is not None
        if state.term.names_tokens:
            following = {self.advance(state, token) for token in self.row(state).tokens()}
            return [each.term for each in following if not each.finished]
        if self.lexicon.finisher.spells_everything:
            # Each byte is a token, so tokens reach just the states that bytes do.
            return state.term.edges()
        return state.composer.successors(state.term)

    def _check_regular(self, use: str) -> None:
        if self.start.term.has_stack and not is_regular(self.constraint.expression):
            raise ConstraintError(
                f"{use} needs finitely many states, and {self.constraint!r} is recursive or "
                "remembers values; bound its depth, or generate with it as it is"
            )


class LimitedConstraint(CompiledConstraint):
    """One with limits of its own. It is a class apart, so that others' steps stay compiled code."""

    def __init__(self, *arguments: Any) -> None:
        self.kept_limits = local_limits.get()
        super().__init__(*arguments)

    step = within_kept(Composed.step)
    advance = within_kept(Composed.advance)
    row = within_kept(Composed.row)
    fill_bitmask = within_kept(Composed.fill_bitmask)
    allowed_tokens = within_kept(Composed.allowed_tokens)
    is_accepting = within_kept(Composed.is_accepting)
    forced_bytes = within_kept(Composed.forced_bytes)
    completion = within_kept(Composed.completion)
