"""Outputs that are split into tokens as the tokenizer would split their text.

The filter only ever restricts a row, and where it would leave nothing it stands aside. So whatever
its lookahead misses, the output is valid and within its budget.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, SupportsIndex
from weakref import WeakKeyDictionary

from fstconstrain.composition import Composed, Row, State
from fstconstrain.composition._rows import row_of, without
from fstconstrain.decoding.budget import Budget
from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary import Detokenizer, Vocabulary

if TYPE_CHECKING:
    from fstconstrain.composition.lookahead._lookahead import Lookahead
    from fstconstrain.vocabulary._policy import Place

# A completion is taken to need at most half as many again as the fewest tokens, and this many more.
_MARGIN = 4
_MOST_TRIED = 256


@dataclass(slots=True, unsafe_hash=True)
class Placed:
    """A state with the tokenizer's place."""

    state: Any
    place: Place
    departures: int = 0
    """How many of the tokens so far were not canonical."""
    rows: tuple[Row, Row | None] | None = field(default=None, compare=False, repr=False)
    """The row, and what it would be without a budget if that is another."""

    @property
    def finished(self) -> bool:
        return bool(self.state.finished)


def departures(state: Any) -> int:
    """Count the tokens that were not canonical, in the state of any wrapper around the filter."""
    while state is not None and not isinstance(state, Placed):
        state = getattr(state, "state", None)
    return 0 if state is None else state.departures


class Canonical:
    """The canonical outputs of `inner`. Under a budget, their endings are canonical too."""

    def __init__(self, inner: Composed | Budget) -> None:
        self.vocabulary = inner.vocabulary
        self._inner: Any = inner
        self._composed = inner.compiled if isinstance(inner, Budget) else inner
        self._lookahead = lookahead_of(self._composed)
        self._policy = self._lookahead.policy
        opens_text = self._composed.detokenizer(self._composed.start).opens_text
        self.start = Placed(inner.start, self._policy.start(opens_text))

    def step(self, placed: Placed, token_id: SupportsIndex) -> Placed | None:
        state, token = self._inner.step(placed.state, token_id), operator.index(token_id)
        if state is None or token not in self.row(placed):
            return None
        if placed is not self.start:
            # Each wide row has bits of its own, and a loop keeps every state for rollback.
            placed.rows = None
        return self._after(placed, state, token)

    def row(self, placed: Placed) -> Row:
        return (placed.rows or self._rows(placed))[0]

    def wider_row(self, placed: Placed) -> Row | None:
        return None if self._inner is self._composed else (placed.rows or self._rows(placed))[1]

    def is_accepting(self, placed: Placed) -> bool:
        if not self._inner.is_accepting(placed.state):
            return False
        ends = self.vocabulary.eos_token_ids
        return self._policy.is_final(placed.place) or not ends or ends[0] in self.row(placed)

    def forced_bytes(self, placed: Placed) -> bytes:
        return bytes(self._inner.forced_bytes(placed.state))

    def completion(self, placed: Placed) -> tuple[int, ...]:
        tokens = []
        while not self.is_accepting(placed):
            tokens.append(self._next_toward_the_end(placed))
            following = self.step(placed, tokens[-1])
            assert following is not None
            placed = following
        return tuple(tokens)

    def detokenizer(self, placed: Placed) -> Detokenizer:
        return self._composed.detokenizer(self._plain(placed))

    def __repr__(self) -> str:
        return f"{self._inner!r}, split canonically"

    def _after(self, placed: Placed, state: Any, token: int) -> Placed:
        if (place := self._policy.step(placed.place, token)) is not None:
            return Placed(state, place, placed.departures)
        fresh = self._policy.start(False)
        return Placed(state, self._policy.step(fresh, token) or fresh, placed.departures + 1)

    def _plain(self, placed: Placed) -> State:
        state: State = placed.state if self._inner is self._composed else placed.state.state
        return state

    def _rows(self, placed: Placed) -> tuple[Row, Row | None]:
        plain = self._plain(placed)
        row, wider = self._composed.row(plain), None
        if plain.composer is not None:
            canonical = self._lookahead.canonical(row, plain.term, plain.composer, placed.place)
            row = canonical or row
            if self._inner is not self._composed:
                within = self._within_budget(placed, canonical)
                row, wider = (row, None) if within == row else (within, row)
        placed.rows = rows = row, wider
        return rows

    def _within_budget(self, placed: Placed, canonical: Row | None) -> Row:
        """Prefer tokens with a canonical ending that fits, then canonical ones, then any."""
        progress, plain = placed.state, placed.state.state
        row: Row = self._inner.row(progress)
        if canonical is not None and progress.wider_row is not None:
            canonical = _common(canonical, row)
        if canonical is None:
            return row
        spare = progress.remaining - 1
        ample = (spare - _MARGIN) * 2 // 3
        if ample >= 0 and plain.composer.affordable(plain.term, ample, True) is None:
            return canonical
        place = placed.place
        fitting = self._lookahead.affordable(canonical, plain.term, plain.composer, place, spare)
        return fitting or canonical

    def _next_toward_the_end(self, placed: Placed) -> int:
        row = self.row(placed)
        for token in self._closing_token(placed), *self._inner.completion(placed.state)[:1]:
            if token is not None and token in row:
                return token

        def distance(token: int) -> tuple[bool, int]:
            after = self._after(placed, self._inner.step(placed.state, token), token)
            is_stuck = self._closing_token(after) is None and not self.is_accepting(after)
            return is_stuck, len(self._inner.completion(after.state))

        return min(row.tokens()[:_MOST_TRIED], key=distance)

    def _closing_token(self, placed: Placed) -> int | None:
        return self._lookahead.closing_token(self._plain(placed).term, placed.place)


def _common(one: Row, other: Row) -> Row | None:
    """Return the tokens in both rows, if there are any. The first has none removed."""
    count = one.word_count
    unwanted = [without(one.pieces, other.pieces, count), *filter(None, [other.removed])]
    common = without(one.pieces, unwanted, count)
    return row_of([common], None, count) if common.count else None


_lookaheads: WeakKeyDictionary[Vocabulary, Lookahead] = WeakKeyDictionary()


def lookahead_of(composed: Composed) -> Lookahead:
    """Return that of the vocabulary, which reads the tokenizer's merges the first time."""
    vocabulary = composed.vocabulary
    if (found := _lookaheads.get(vocabulary)) is not None:
        return found
    from fstconstrain.composition.lookahead._lookahead import Lookahead
    from fstconstrain.vocabulary._policy import Policy

    try:
        policy = Policy(vocabulary)
    except ConstraintError as error:
        raise ConstraintError(
            f"canonical=True needs a BPE tokenizer whose splits it can follow, but {error}; "
            "leave canonical out"
        ) from None
    return _lookaheads.setdefault(vocabulary, Lookahead(policy, composed.lexicon.finisher))
