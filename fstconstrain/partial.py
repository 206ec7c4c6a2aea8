"""Values of unfinished texts. Each only grows, and is a beginning of the whole text's value."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from fstconstrain.automata import FAIL, Term
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.tokens import SpecialToken


class Reader(Protocol):
    """Takes a valid text piece by piece, in time linear in its length."""

    def feed(self, text: str) -> None: ...

    def value(self) -> Any:
        """Return what is certain so far, or None. Later pieces do not change what it returned."""


MakeReader = Callable[[], Reader]


class Rereading:
    """Gives all the text so far to a function. With `str`, the value is the text."""

    def __init__(self, read: Callable[[str], Any]) -> None:
        self._read = read
        self._pieces: list[str] = []

    def feed(self, text: str) -> None:
        self._pieces.append(text)

    def value(self) -> Any:
        self._pieces = ["".join(self._pieces)]
        return self._read(self._pieces[0]) if self._pieces[0] else None


class Silent:
    """For a value of which nothing is certain before the end."""

    def feed(self, text: str) -> None:
        pass

    def value(self) -> None:
        return None


class Framed:
    """Leaves out `before` characters, and holds back the last `after`, which may be the frame's."""

    def __init__(self, inner: MakeReader, before: int, after: int) -> None:
        self._inner = inner()
        self._before = before
        self._after = after
        self._held = ""

    def feed(self, text: str) -> None:
        text, self._before = self._held + text[self._before :], max(self._before - len(text), 0)
        cut = max(len(text) - self._after, 0)
        self._inner.feed(text[:cut])
        self._held = text[cut:]

    def value(self) -> Any:
        return self._inner.value()


class AfterMarker:
    """Reads what follows the first `marker`, and then any characters of `gap`."""

    def __init__(self, inner: MakeReader, marker: str, gap: str) -> None:
        self._inner = inner()
        self._marker = marker
        self._gap = gap
        self._recent: str | None = ""
        """The end of the free text, or None once the marker has come."""

    def feed(self, text: str) -> None:
        if self._recent is not None:
            recent, found, text = (self._recent + text).partition(self._marker)
            self._recent = None if found else recent[-len(self._marker) :]
        if text := text.lstrip(self._gap):
            self._gap = ""
            self._inner.feed(text)

    def value(self) -> Any:
        return self._inner.value()


class OneOf:
    """Gives a value once the text has ruled out all the options but one."""

    def __init__(self, options: Sequence[tuple[Term, MakeReader]]) -> None:
        self._options = [(_Place(term), make()) for term, make in options]

    def feed(self, text: str) -> None:
        stepped = ((place.after(text), reader) for place, reader in self._options)
        self._options = [(place, reader) for place, reader in stepped if place is not None]
        for _, reader in self._options:
            reader.feed(text)

    def value(self) -> Any:
        return self._options[0][1].value() if len(self._options) == 1 else None


class _Place(NamedTuple):
    """How far a text has come, in which each special token stands as its name."""

    term: Term
    begun: frozenset[tuple[bytes, Term]] = frozenset()
    """The rest of each name that may have begun, and the state after its token."""

    def after(self, text: str) -> _Place | None:
        """Return None if no valid text goes on so. Text alone cannot fail a count of tokens."""
        place, data = self, text.encode(errors="surrogatepass")
        if self.term.counts_tokens:
            return self
        if self.term.names_tokens or self.begun:
            for byte in data:
                place = place._step(byte)
        else:
            place = _Place(self.term.run(data))
        return None if place.term is FAIL and not place.begun else place

    def _step(self, byte: int) -> _Place:
        names = [
            (token.name.encode(), following)
            for token, following in self.term.token_edges().items()
            if isinstance(token, SpecialToken)
        ]
        term, begun = self.term.step(byte), set()
        for name, following in (*names, *self.begun):
            if name[0] == byte and len(name) == 1:
                term |= following
            elif name[0] == byte:
                begun.add((name[1:], following))
        return _Place(term, frozenset(begun))


class PartialParser:
    """Parses one output as it arrives. Make one with `Constraint.partial_parser`."""

    def __init__(self, term: Term, reader: Reader) -> None:
        self._place = _Place(term)
        self._reader = reader
        self._unfinished = b""

    def feed(self, piece: str | bytes) -> Any:
        """Take the next text, or a token's bytes, and return the value so far, or None."""
        if not isinstance(piece, str | bytes):
            raise ConstraintError(f"expected text or bytes, not {type(piece).__name__}")
        try:
            data = self._unfinished + (piece.encode() if isinstance(piece, str) else piece)
            text, used = codecs.utf_8_decode(data, "strict", False)
        except UnicodeError:
            raise ConstraintError(f"{piece!r:.80} does not go on as valid UTF-8") from None
        if (place := self._place.after(text)) is None:
            raise ConstraintError(f"no valid text goes on with {piece!r:.80}; see explain()")
        self._place, self._unfinished = place, data[used:]
        self._reader.feed(text)
        return self._reader.value()
