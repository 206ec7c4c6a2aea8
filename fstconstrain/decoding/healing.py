"""Healing the boundary between a prompt and its output.

A prompt that ends in a space has that space as a token, and the model has hardly ever seen a word
follow one: it knows " Paris". So the prompt's last tokens are taken back, and the model either
writes them again or writes a token that holds them and the start of the output.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from fstconstrain.composition import Composed, Row
from fstconstrain.composition._rows import TokenSet, row_of, token_set, without
from fstconstrain.decoding.forced_tokens import fewest_tokens
from fstconstrain.decoding.prefix import Prefixed
from fstconstrain.decoding.protocol import Automaton
from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.vocabulary import Detokenizer

Taken = tuple[int, ...]
"""The last tokens of a prompt, which were taken back."""

_MOST_TAKEN = 8


def take_back(composed: Composed, prompt: Sequence[int]) -> Taken:
    """Return the prompt's end, from the first place where an allowed token could span the boundary.

    It holds only text, and leaves the model at least one token to start from.
    """
    vocabulary = composed.vocabulary
    if composed.start.term.counts_tokens:
        return ()  # A token that is part prompt could not be counted.
    taken: Taken = ()
    ending = b""
    # A limit that is met here is met again at the first mask, where it costs only its own row.
    with suppress(LimitError):
        for count in range(1, min(len(prompt), _MOST_TAKEN + 1)):
            token = prompt[-count]
            data = vocabulary.tokens[token] if 0 <= token < vocabulary.size else None
            if not data or token in vocabulary.eos_token_ids:
                break
            ending = data + ending
            if _spanning(Prefixed(composed, ending), ending).count:
                taken = tuple(prompt[-count:])
    return taken


def _spanning(prefixed: Automaton, ending: bytes) -> TokenSet:
    """Return the first tokens that reach past the prefix `ending`."""
    row = prefixed.row(prefixed.start)
    inside = [token for _, token in prefixed.vocabulary.mid_text.trie.prefixes(ending)]
    unwanted = [token_set(inside, row.word_count), *filter(None, [row.removed])]
    return without(row.pieces, unwanted, row.word_count)


class _Place(NamedTuple):
    automaton: Automaton | None
    """None while taken tokens are being written again. `state` is then how many have been."""
    state: Any

    @property
    def finished(self) -> bool:
        return self.automaton is not None and self.state.finished


class Healed:
    """The taken tokens and then an output, or some of them and then a token that spans the rest.

    So every unhealed output is still there. `wrap` restricts each way on, as in a budget, which the
    taken tokens therefore do not draw on.
    """

    def __init__(
        self, composed: Composed, taken: Taken, wrap: Callable[[Composed], Automaton]
    ) -> None:
        self.vocabulary = vocabulary = composed.vocabulary
        self.start = _Place(None, 0)
        self._taken = taken
        self._unhealed = wrap(composed)
        self._endings = [
            vocabulary.bytes_of(taken[at:], vocabulary.mid_text) for at in range(len(taken))
        ]
        self._prefixed: dict[int, Automaton] = {}
        self._rows = []
        word_count = composed.lexicon.word_count
        for at, ending in enumerate(self._endings):
            pieces = [token_set(taken[at : at + 1], word_count)]
            prefixed = Prefixed(composed, ending)
            if _spanning(prefixed, ending).count:
                with suppress(ConstraintError):  # No spanning token leaves enough of a budget.
                    self._prefixed[at] = wrap(prefixed)
                    pieces.append(_spanning(self._prefixed[at], ending))
            self._rows.append(row_of(pieces, None, word_count))

    def step(self, place: _Place, token_id: int) -> _Place | None:
        automaton, state = place
        if automaton is None:
            if token_id == self._taken[state]:
                is_last = state + 1 == len(self._taken)
                unhealed = self._unhealed
                return _Place(unhealed, unhealed.start) if is_last else _Place(None, state + 1)
            if token_id not in self._rows[state]:
                return None
            automaton = self._prefixed[state]
            state = automaton.start
        following = automaton.step(state, token_id)
        return None if following is None else _Place(automaton, following)

    def row(self, place: _Place) -> Row:
        automaton, state = place
        return self._rows[int(state)] if automaton is None else automaton.row(state)

    def wider_row(self, place: _Place) -> Row | None:
        return None if place.automaton is None else place.automaton.wider_row(place.state)

    def is_accepting(self, place: _Place) -> bool:
        return place.automaton is not None and place.automaton.is_accepting(place.state)

    def forced_bytes(self, place: _Place) -> bytes:
        automaton, state = place
        return self._endings[int(state)] if automaton is None else automaton.forced_bytes(state)

    def completion(self, place: _Place) -> tuple[int, ...]:
        if place.automaton is None:
            return self._taken[place.state :] + self._unhealed.completion(self._unhealed.start)
        return place.automaton.completion(place.state)

    def detokenizer(self, place: _Place) -> Detokenizer:
        automaton, state = place
        return self.vocabulary.mid_text if automaton is None else automaton.detokenizer(state)


def count_rewritten(taken: Taken, new_ids: Sequence[int]) -> int:
    """Count the leading ids that only write taken tokens again."""
    pairs = enumerate(zip(taken, new_ids, strict=False))
    return next((at for at, (one, other) in pairs if one != other), min(len(taken), len(new_ids)))


def output_bytes(composed: Composed, taken: Taken, new_ids: Sequence[int]) -> bytes:
    """Return what the ids of a healed generation add to the whole prompt."""
    vocabulary = composed.vocabulary
    if count_rewritten(taken, new_ids) == len(taken):
        data = vocabulary.bytes_of(new_ids[len(taken) :], composed.detokenizer(composed.start))
    else:
        ending = vocabulary.bytes_of(taken, vocabulary.mid_text)
        data = vocabulary.bytes_of(new_ids, vocabulary.mid_text)[len(ending) :]
    return data.removesuffix(vocabulary.closing)


def output_ids(composed: Composed, taken: Taken, new_ids: Sequence[int]) -> list[int]:
    """Return ids for that output alone: a token that spans the boundary is spelled anew."""
    count = count_rewritten(taken, new_ids)
    if count in (len(taken), len(new_ids)):
        return list(new_ids[count:])
    vocabulary, start = composed.vocabulary, composed.detokenizer(composed.start)
    rest = output_bytes(composed, taken, new_ids[: count + 1])
    # If possible, it reads the same after the prompt as it does alone.
    inside = fewest_tokens(rest, vocabulary.mid_text)
    if vocabulary.bytes_of(inside, start) != rest:
        inside = fewest_tokens(rest, start)
    return [*(inside or [new_ids[count]]), *new_ids[count + 1 :]]
