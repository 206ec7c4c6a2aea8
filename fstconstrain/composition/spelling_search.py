"""An exact search for a completion that a vocabulary without all single bytes can spell.

This is reachability in the product of a push-down automaton and the detokenizer. Each call of a
rule is solved once per position within a token, so recursion cannot make it run for ever.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count

from fstconstrain.automata import DONE, Term, charge_step
from fstconstrain.expression.tokens import TokenClass
from fstconstrain.limits import check_limit

Symbols = tuple[int | TokenClass, ...]
"""An output, as byte values and whole tokens."""


class Pieces:
    """Tokens enough to spell all that a vocabulary can, and their proper prefixes."""

    def __init__(self, tokens: Iterable[bytes], single_bytes: bytes) -> None:
        known = {token for token in tokens if token.translate(None, single_bytes)}
        known.update(bytes([byte]) for byte in single_bytes)

        def is_redundant(token: bytes) -> bool:
            return any(
                token[:cut] in known
                and (token[cut:] in known or not token[cut:].translate(None, single_bytes))
                for cut in range(1, len(token))
            )

        whole = {token for token in known if not is_redundant(token)}
        self.alphabet = bytes(set(b"".join(whole)))
        self.endings: dict[bytes, set[int]] = {}
        """For each unfinished token, the bytes that finish it."""
        self.extensions: dict[bytes, set[int]] = {}
        """And those after which it can go on."""
        for token in whole:
            self.endings.setdefault(token[:-1], set()).add(token[-1])
            for cut in range(len(token) - 1):
                self.extensions.setdefault(token[:cut], set()).add(token[cut])


@dataclass(eq=False)
class _Call:
    """One rule, entered with one unfinished token."""

    surroundings: int = 0
    """About how many bytes come before and after it, for its first caller."""
    returns: list[tuple["_Call", Term, "_Path"]] = field(default_factory=list)
    ends: dict[bytes, "_Path"] = field(default_factory=dict)


@dataclass(slots=True, eq=False)
class _Path:
    """Symbols as a tree of joins, so that extending a path copies nothing."""

    length: int
    parts: tuple["_Path | int | TokenClass", ...]

    def then(self, last: "_Path | int | TokenClass") -> "_Path":
        return _Path(self.length + (last.length if isinstance(last, _Path) else 1), (self, last))

    def symbols(self) -> Symbols:
        found = []
        pending: list[_Path | int | TokenClass] = [self]
        while pending:
            part = pending.pop()
            if isinstance(part, _Path):
                pending.extend(reversed(part.parts))
            else:
                found.append(part)
        return tuple(found)


_NO_PATH = _Path(0, ())
# Every remembered value makes new states, without end. A way to finish that needs more of them than
# this is taken not to exist, which can only mask a token, never allow one.
_MAX_CAPTURES = 1000
_WORK_PER_STATE = 250


class SpellingSearch:
    """One search, which tries first the states that look nearest the end.

    `shortcut` gives the completion of a term where that is cheap to find. `distance` estimates
    its length, or gives None if there is surely none.
    Terms of one `likeness` are taken to have a completion or not alike.
    `dead` holds those known to have none. A search that fails adds all that it met.
    """

    def __init__(
        self,
        pieces: Pieces,
        has_tokens: Callable[[TokenClass], bool],
        shortcut: Callable[[Term], Symbols | None],
        distance: Callable[[Term], int | None],
        likeness: Callable[[Term], Hashable],
        dead: set[Hashable],
    ) -> None:
        self._dead = dead
        self._pieces = pieces
        self._has_tokens = has_tokens
        self._shortcut = shortcut
        self._distance = distance
        self._likeness = likeness
        self._queue: list[tuple[int, int, int, _Call, Term, bytes, _Path]] = []
        self._order = count()
        self._captures = 0
        self._seen: set[tuple[_Call, Hashable, bytes]] = set()
        self._calls: dict[tuple[Term, bytes], _Call] = {}

    def find(self, start: Term) -> Symbols | None:
        outermost = _Call()
        met = []
        self._add(outermost, start, b"", _NO_PATH)
        while self._queue:
            _, _, _, call, term, unfinished, path = heappop(self._queue)
            if call is outermost and not unfinished:
                met.append(self._likeness(term))
                if met[-1] in self._dead:
                    continue
                ending = self._shortcut(term)
                if ending is not None:
                    return path.symbols() + ending
            if term.accepting and unfinished not in call.ends:
                call.ends[unfinished] = path
                for caller, tail, before in call.returns:
                    self._add(caller, tail, unfinished, before.then(path))
            for head, tail in term.branches().items():
                self._enter(call, head, tail, unfinished, path)
        self._dead.update(met)
        return None

    def _add(self, call: _Call, term: Term, unfinished: bytes, path: _Path) -> None:
        item = call, self._likeness(term), unfinished
        if item not in self._seen and not (term.has_capture and self._captures > _MAX_CAPTURES):
            self._captures += term.has_capture
            self._seen.add(item)
            check_limit("max_states", len(self._seen), "the search for a spellable output")
            charge_step(_WORK_PER_STATE)
            if (distance := self._distance(term)) is not None:
                rank = call.surroundings + path.length + distance, -path.length, next(self._order)
                heappush(self._queue, (*rank, call, term, unfinished, path))

    def _enter(self, call: _Call, head: Term, tail: Term, unfinished: bytes, path: _Path) -> None:
        body = head.unfolded() if head.has_stack else None
        if body is None:
            if self._distance(head) is not None:
                self._step(call, head, tail, unfinished, path)
        elif tail is DONE:
            self._add(call, body, unfinished, path)
        else:
            around = call.surroundings + path.length + (self._distance(tail) or 0)
            callee = self._calls.setdefault((head, unfinished), _Call(around))
            callee.returns.append((call, tail, path))
            self._add(callee, body, unfinished, _NO_PATH)
            for left_unfinished, inner in callee.ends.items():
                self._add(call, tail, left_unfinished, path.then(inner))

    def _step(self, call: _Call, head: Term, tail: Term, unfinished: bytes, path: _Path) -> None:
        endings = self._pieces.endings.get(unfinished, ())
        extensions = self._pieces.extensions.get(unfinished, ())
        for rest, labels in head.edges().items():
            successor = rest + tail
            last = next(filter(endings.__contains__, labels), None)
            if last is not None:
                self._add(call, successor, b"", path.then(last))
            for byte in filter(extensions.__contains__, labels):
                self._add(call, successor, unfinished + bytes([byte]), path.then(byte))
        if not unfinished:
            for members, rest in head.token_edges().items():
                if self._has_tokens(members):
                    self._add(call, rest + tail, b"", path.then(members))
