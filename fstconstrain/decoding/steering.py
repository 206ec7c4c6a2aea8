"""Where a model that means to stop should go, and free text that must end in time for an answer."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from fstconstrain.composition import Row
from fstconstrain.composition._rows import row_of, token_set
from fstconstrain.decoding.forced_tokens import fewest_tokens, split
from fstconstrain.decoding.protocol import Automaton
from fstconstrain.errors import LimitError
from fstconstrain.vocabulary import Detokenizer, Vocabulary

Tokens = tuple[int, ...]

_MAX_KNOWN_EXITS = 4096
_LEAST_ROOM = 8


class _Exit(NamedTuple):
    marker: Tokens
    answer: int
    """The fewest tokens after it."""
    line_break: Tokens
    """What goes before it in mid-line. Models take up "####" far better on a line of its own."""


class Exits:
    """Finds the way out of the free text that comes before an answer."""

    def __init__(self, plain: Automaton, markers: Sequence[str]) -> None:
        """`plain` has no budget, so that its states repeat."""
        self.plain = plain
        self._markers = [way for each in markers for way in _splits(each, plain.vocabulary)]
        self._known: dict[Any, _Exit | None] = {}

    def at(self, state: Any) -> _Exit | None:
        """A state is in free text if writing a marker, or the rest of one, nears the end."""
        if state not in self._known:
            if len(self._known) >= _MAX_KNOWN_EXITS:
                self._known.clear()
            self._known[state] = None
            with suppress(LimitError):  # Steering is optional.
                self._known[state] = self._search(state)
        return self._known[state]

    def _search(self, state: Any) -> _Exit | None:
        if state.finished or self.plain.is_accepting(state):
            return None
        for marker in self._markers:
            if (end := _run(self.plain, state, marker)) is None:
                continue
            if (distance := self._distance(end)) < self._distance(state):
                for cut in reversed(range(len(marker))):
                    end = _run(self.plain, state, marker[cut:])
                    if end is not None and self._distance(end) <= distance:
                        line_break = () if cut else self._line_break(marker)
                        return _Exit(marker[cut:], len(self.plain.completion(end)), line_break)
        return None

    def _line_break(self, marker: Tokens) -> Tokens:
        vocabulary = self.plain.vocabulary
        opening = vocabulary.tokens[marker[0]]
        if opening is None or opening[:1].isspace():
            return ()
        return tuple(fewest_tokens(b"\n", vocabulary.mid_text))

    def _distance(self, state: Any) -> int:
        plain = self.plain
        return len(plain.vocabulary.bytes_of(plain.completion(state), plain.detokenizer(state)))


def _splits(marker: str, vocabulary: Vocabulary) -> list[Tokens]:
    """Special tokens for its parts come first, since a model that has them was trained on them."""
    named = vocabulary.special_tokens
    names = sorted((name for name in named if name in marker), key=len, reverse=True)
    parts = re.split(f"({'|'.join(map(re.escape, names))})", marker) if names else []

    def as_text(text: str) -> list[int]:
        return split(text.encode(), vocabulary, vocabulary.mid_text, ())

    mixed = [
        token for part in parts for token in ([named[part]] if part in named else as_text(part))
    ]
    return [tuple(tokens) for tokens in (mixed, as_text(marker)) if tokens]


def _run(automaton: Automaton, state: Any, tokens: Tokens) -> Any:
    for token in tokens:
        if (state := automaton.step(state, token)) is None:
            break
    return state


class _Place(NamedTuple):
    state: Any
    plain: Any
    path: int
    """A hash of the tokens so far."""
    written: int
    """How many they are. It starts below zero by the tokens that healing took back."""
    is_blank: bool
    last_byte: bytes
    """That of the output, if its last token is text."""
    due: Tokens = ()
    """The rest of a marker that has to be written now."""
    is_late: bool = False
    """Whether that is because tokens are running out."""

    @property
    def finished(self) -> bool:
        return bool(self.state.finished)


class Steered:
    """One prompt's automaton, with a way out for a model that wants to stop.

    Where the output may end, that way is EOS. In free text it is the marker, which is then written
    whole. The marker is also forced once only `answer_tokens` of the `budget` would be left.
    """

    def __init__(
        self,
        inner: Automaton,
        exits: Exits | None,
        taken: Tokens,
        budget: int,
        answer_tokens: int | None,
    ) -> None:
        self.vocabulary = inner.vocabulary
        self._inner = inner
        self._exits = exits
        self._taken = taken
        self._budget = budget
        self._answer_tokens = answer_tokens
        self._wishes: dict[int, Callable[[], bool]] = {}
        plain = exits and exits.plain.start
        self.start = self._hurried(_Place(inner.start, plain, 0, -len(taken), True, b""))

    def way_out(self, place: _Place) -> int | None:
        """Return the token that a wish to stop stands for. Before any text there is none."""
        if self._inner.is_accepting(place.state):
            return None if place.is_blank else self.vocabulary.eos_token_ids[0]
        return next(iter(place.due or self._marker(place)), None)

    def note_wish(self, place: _Place, wants_to_stop: Callable[[], bool]) -> None:
        """Say why the model would take the way out. That is asked only if it does take it."""
        self._wishes[place.path] = wants_to_stop

    def step(self, place: _Place, token_id: int) -> _Place | None:
        if place.due and token_id != place.due[0]:
            return None
        if (state := self._inner.step(place.state, token_id)) is None:
            return None
        due = place.due
        if not due and place.path in self._wishes:
            marker = self._marker(place)
            due = marker if marker[:1] == (token_id,) and self._wishes[place.path]() else ()
        is_prompt = place.written < 0 and token_id == self._taken[place.written]
        text = self.vocabulary.tokens[token_id]
        return self._hurried(
            _Place(
                state,
                self._exits and self._exits.plain.step(place.plain, token_id),
                hash((place.path, token_id)),
                place.written + 1 if is_prompt else max(place.written, 0) + 1,
                place.is_blank and (is_prompt or (text is not None and not text.strip())),
                b"" if is_prompt or text is None else text[-1:],
                due[1:],
                place.is_late and len(due) > 1,
            )
        )

    def row(self, place: _Place) -> Row:
        row = self._inner.row(place.state)
        if not place.due:
            return row
        return row_of([token_set(place.due[:1], row.word_count)], None, row.word_count)

    def wider_row(self, place: _Place) -> Row | None:
        if place.due and not place.is_late:
            return None
        wider = self._inner.wider_row(place.state)
        return self._inner.row(place.state) if wider is None and place.due else wider

    def is_accepting(self, place: _Place) -> bool:
        return not place.due and self._inner.is_accepting(place.state)

    def forced_bytes(self, place: _Place) -> bytes:
        return self._inner.forced_bytes(place.state)

    def completion(self, place: _Place) -> Tokens:
        return place.due + self._inner.completion(_run(self._inner, place.state, place.due))

    def detokenizer(self, place: _Place) -> Detokenizer:
        return self._inner.detokenizer(place.state)

    def _marker(self, place: _Place) -> Tokens:
        """Return what is left to write of the marker, if this is free text and that fits."""
        found = self._exits and self._exits.at(place.plain)
        if not found:
            return ()
        is_mid_line = place.last_byte not in (b"", b"\n")
        ways = found.line_break * is_mid_line + found.marker, found.marker
        return next((way for way in ways if _run(self._inner, place.state, way) is not None), ())

    def _hurried(self, place: _Place) -> _Place:
        found = None if place.due or self._exits is None else self._exits.at(place.plain)
        if found is None or self._answer_tokens == 0:
            return place
        room, closing = self._answer_tokens, len(found.line_break + found.marker)
        if room is None:
            # An answer that is long at its shortest has many parts to fill.
            spare = self._budget - closing - found.answer
            room = found.answer + min(spare // 2, max(spare // 4, 2 * found.answer, _LEAST_ROOM))
        if self._budget - place.written - closing > room:
            return place
        marker = self._marker(place)
        return place._replace(due=marker, is_late=bool(marker))
