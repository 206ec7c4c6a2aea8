"""Values of unfinished texts. Each only grows, and is a beginning of the whole text's value."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from fstconstrain.automata import FAIL, Term
from fstconstrain.errors import ConstraintError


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
        self._options = [(term, make()) for term, make in options]

    def feed(self, text: str) -> None:
        stepped = ((_after(term, text), reader) for term, reader in self._options)
        self._options = [(term, reader) for term, reader in stepped if term is not FAIL]
        for _, reader in self._options:
            reader.feed(text)

    def value(self) -> Any:
        return self._options[0][1].value() if len(self._options) == 1 else None


def _after(term: Term, text: str) -> Term:
    """Text alone does not show where tokens were, so a term that names any is taken to go on."""
    return term if term.names_tokens else term.run(text.encode(errors="surrogatepass"))


class PartialParser:
    """Parses one output as it arrives. Make one with `Constraint.partial_parser`."""

    def __init__(self, term: Term, reader: Reader) -> None:
        self._term = term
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
        if (term := _after(self._term, text)) is FAIL:
            raise ConstraintError(f"no valid text goes on with {piece!r:.80}; see explain()")
        self._term, self._unfinished = term, data[used:]
        self._reader.feed(text)
        return self._reader.value()
