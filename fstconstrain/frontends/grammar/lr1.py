"""Knuth's canonical LR(1) automaton, built only as far as its first conflict."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fstconstrain.automata import Work
from fstconstrain.expression.charset import MAX_CODE_POINT, CharSet
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.grammar.productions import Origin, Production

# A set of characters is an int, with a bit for each class of the alphabet and for these two.
_EMPTY_TEXT = 1
_END_OF_TEXT = 2

# An item is a production with a dot in it, numbered so that moving the dot adds one. In a state,
# each comes with its lookahead: the characters that may follow the production.
_Items = dict[int, int]
_Kernel = frozenset[tuple[int, int]]

_WORK_PER_ITEM = 20


class Conflict(NamedTuple):
    """After `prefix`, with `following` next, `ending` can end while `other` ends or goes on."""

    prefix: list[int | str]
    """Nonterminals and characters."""
    following: str
    """A character, a special token's name, or nothing at the end of the text."""
    ending: Origin
    other: Origin
    both_end: bool


class _Move(NamedTuple):
    """Over a nonterminal, or else over any of some characters."""

    nonterminal: int | None
    characters: int


def find_conflict(productions: list[Production], work: Work) -> Conflict | None:
    """Return a conflict that few symbols lead to, or None if the productions are LR(1)."""
    return _Automaton(productions, work).find_conflict()


class _Alphabet:
    """Cuts the code points into classes wherever one of the grammar's sets starts or stops."""

    def __init__(self, symbols: Iterable[CharSet | SpecialToken]) -> None:
        self._sets = [symbol for symbol in symbols if isinstance(symbol, tuple)]
        self._tokens = [symbol for symbol in symbols if isinstance(symbol, SpecialToken)]
        cuts = {cut for spans in self._sets for low, high in spans for cut in (low, high + 1)}
        self._cuts = sorted(cuts)
        self._examples = ["", "", *(chr(min(cut, MAX_CODE_POINT)) for cut in self._cuts)]
        self._examples += [token.name for token in self._tokens]

    def __len__(self) -> int:
        return len(self._examples)

    def bits(self) -> dict[CharSet | SpecialToken, int]:
        """Return the classes that each symbol holds."""
        place = {cut: index for index, cut in enumerate(self._cuts, start=2)}
        bits: dict[CharSet | SpecialToken, int] = {
            spans: sum((1 << place[high + 1]) - (1 << place[low]) for low, high in spans)
            for spans in self._sets
        }
        bits.update((token, 1 << at) for at, token in enumerate(self._tokens, len(place) + 2))
        return bits

    def example(self, bits: int) -> str:
        """Return one of the characters, a legible one if there is any."""
        texts = [self._examples[at] for at, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"]
        return min(texts, key=lambda text: (not text.isalnum(), not text.isprintable()))


class _Automaton:
    def __init__(self, productions: list[Production], work: Work) -> None:
        elements = [element for production in productions for element in production.body]
        self._alphabet = _Alphabet(
            {symbol: None for symbol in elements if not isinstance(symbol, int)}
        )
        self._work = work
        self._spend(len(elements))
        bits = self._alphabet.bits()
        self._first_items: defaultdict[int, list[int]] = defaultdict(list)
        # By item: its origin, the nonterminal after the dot or None, and the characters there or 0.
        self._origin: list[Origin] = []
        self._called: list[int | None] = []
        self._shifted: list[int] = []
        for head, body, origin in productions:
            self._first_items[head].append(len(self._origin))
            self._origin += [origin] * (len(body) + 1)
            self._called += [part if isinstance(part, int) else None for part in body] + [None]
            self._shifted += [0 if isinstance(part, int) else bits[part] for part in body] + [0]
        self._beginnings = self._find_beginnings()

    def find_conflict(self) -> Conflict | None:
        start: _Kernel = frozenset({(0, _END_OF_TEXT)})
        came_from: dict[_Kernel, tuple[_Kernel, _Move]] = {}
        pending = deque([start])
        while pending:
            kernel = pending.popleft()
            items = self._closure(kernel)
            if conflict := self._conflict_among(items):
                while kernel != start:
                    kernel, (nonterminal, characters) = came_from[kernel]
                    conflict.prefix.append(nonterminal or self._alphabet.example(characters))
                conflict.prefix.reverse()
                return conflict
            for move, moved in self._moves(items):
                successor = frozenset(moved)
                if successor not in came_from:
                    came_from[successor] = kernel, move
                    pending.append(successor)
        return None

    def _find_beginnings(self) -> list[int]:
        """Return, by item, how the rest of its production can begin: the FIRST sets."""
        beginnings = self._shifted[:]
        callers: defaultdict[int, list[int]] = defaultdict(list)
        for item, called in enumerate(self._called):
            if called is not None:
                callers[called].append(item)
            elif not beginnings[item]:
                beginnings[item] = _EMPTY_TEXT
        head_of = {item: head for head, items in self._first_items.items() for item in items}
        of_head = dict.fromkeys(self._first_items, 0)
        changed = deque(item for item, bits in enumerate(beginnings) if bits)
        while changed:
            item = changed.popleft()
            stale = [item - 1]
            if item in head_of:
                head = head_of[item]
                stale = callers[head] if beginnings[item] & ~of_head[head] else []
                of_head[head] |= beginnings[item]
            self._spend(len(stale))
            for caller in stale:
                if (called := self._called[caller]) is not None:
                    bits = _then(of_head[called], beginnings[caller + 1])
                    if bits != beginnings[caller]:
                        beginnings[caller] = bits
                        changed.append(caller)
        return beginnings

    def _closure(self, kernel: _Kernel) -> _Items:
        items = dict(sorted(kernel))
        lookaheads: dict[int, int] = {}
        changed = list(items)
        for item in changed:
            if (called := self._called[item]) is not None:
                known = lookaheads.get(called, 0)
                lookahead = known | _then(self._beginnings[item + 1], items[item])
                if lookahead != known:
                    lookaheads[called] = lookahead
                    items.update(dict.fromkeys(self._first_items[called], lookahead))
                    changed += self._first_items[called]
                    self._spend(len(self._first_items[called]))
        self._spend(len(kernel) + 2)
        return items

    def _conflict_among(self, items: _Items) -> Conflict | None:
        ending = {
            item: lookahead
            for item, lookahead in items.items()
            if self._called[item] is None and not self._shifted[item]
        }
        shifting = {item: self._shifted[item] for item in items if self._shifted[item]}
        claimed = 0
        for item, characters in (ending | shifting).items():
            if claimed & characters:
                rival = next(other for other in ending if ending[other] & characters)
                following = self._alphabet.example(ending[rival] & characters)
                origins = self._origin[rival], self._origin[item]
                return Conflict([], following, *origins, both_end=item in ending)
            claimed |= ending.get(item, 0)
        return None

    def _moves(self, items: _Items) -> Iterator[tuple[_Move, list[tuple[int, int]]]]:
        calls: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        shifts: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        for item, lookahead in items.items():
            if (called := self._called[item]) is not None:
                calls[called].append((item + 1, lookahead))
            elif self._shifted[item]:
                shifts[self._shifted[item]].append((item + 1, lookahead))
        for characters, moved in self._disjoint(shifts).items():
            yield _Move(None, characters), moved
        for nonterminal, moved in calls.items():
            yield _Move(nonterminal, 0), moved

    def _disjoint(
        self, shifts: dict[int, list[tuple[int, int]]]
    ) -> dict[int, list[tuple[int, int]]]:
        """Cut sets of characters where they overlap, and give each part the items of all."""
        parts: dict[int, list[tuple[int, int]]] = {}
        covered = 0
        for characters, moved in shifts.items():
            if characters & covered:
                self._spend(len(parts) // 8)
                for part in [part for part in parts if part & characters]:
                    earlier = parts.pop(part)
                    parts[part & characters] = earlier + moved
                    self._spend(len(earlier) + len(moved))
                    if part & ~characters:
                        parts[part & ~characters] = earlier
            if characters & ~covered:
                parts[characters & ~covered] = moved
            covered |= characters
        return parts

    def _spend(self, items: int) -> None:
        self._work.spend(items * (_WORK_PER_ITEM + len(self._alphabet) // 128))


def _then(first: int, second: int) -> int:
    """Return how a text can begin, given how each of its two parts can."""
    return first & ~_EMPTY_TEXT | second if first & _EMPTY_TEXT else first
