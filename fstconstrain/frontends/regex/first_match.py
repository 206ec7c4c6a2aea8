"""A pattern as a lexer uses it: `re.match` at some place, with all the text around it in view."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from fstconstrain.automata import is_empty
from fstconstrain.expression import build, charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import (
    Chars,
    Choice,
    Expression,
    Literal,
    Repeat,
    Sequence,
    children,
)
from fstconstrain.frontends.regex import extensions, unicode
from fstconstrain.frontends.regex._greedy import continuations
from fstconstrain.frontends.regex.assertions import END, Ahead, Behind, End
from fstconstrain.frontends.regex.backtracking import (
    Condition,
    Lazy,
    Past,
    Thread,
    advance,
    endings,
    first_threads,
    holds_at_end,
    sets_in,
)
from fstconstrain.frontends.regex.characters import ASCII_SHORTHANDS
from fstconstrain.frontends.regex.history import FORGOTTEN, Lookbehinds
from fstconstrain.frontends.regex.matches import Ending, Matches, explore, partition
from fstconstrain.frontends.regex.parser import Bounds
from fstconstrain.frontends.regex.python import PythonParser

# A repeat whose bounds lie further apart is searched as if it had none, and counted afterwards.
_WIDEST_UNROLLED = 16
_EXTENSION = re.compile(rf"\(\?P<(?:{'|'.join(extensions.NAMES)})>")

_Run = tuple[tuple[Thread, ...], Past | None]


@dataclass(slots=True, eq=False)
class _Digits(Chars):
    r"""A class with `\d`. It matches the digits of all scripts, but writes only ASCII ones."""

    written: CharSet


class _Parser(PythonParser):
    """Keeps what decides among matches, and reads classes as `re` does."""

    is_plain = True
    """Whether the tree has no lazy repeat and no `_Digits`."""

    def shorthand(self, letter: str) -> CharSet:
        return ASCII_SHORTHANDS[letter] if "a" in self.flags else unicode.python_class(letter)

    def kept_class(self, likely_end: int) -> Expression:
        start = self.at
        node = super().kept_class(likely_end)
        if r"\d" in self.pattern[start : self.at] and not set(self.flags) & set("au"):
            self.is_plain = False
            return _with_ascii_digits(node)
        return node

    def repeated(self, body: Expression, bounds: Bounds) -> Expression:
        is_lazy = self.pattern.startswith("?", self.at)
        node = super().repeated(body, bounds)
        if is_lazy and isinstance(node, Repeat) and node is not body:
            self.is_plain = False
            return Lazy(node.body, node.low, node.high)
        return node


@lru_cache(maxsize=128)
def _with_ascii_digits(node: Expression) -> Expression:
    if not isinstance(node, Chars):
        return node
    foreign = charset.difference(unicode.python_class("d"), ASCII_SHORTHANDS["d"])
    written = charset.difference(node.members, foreign)
    return node if written == node.members else _Digits(node.members, written)


class FirstMatch:
    """The match that `re` finds first. Raises a `RegexError` for a pattern not meant for `re`."""

    def __init__(self, pattern: str, flags: str = "") -> None:
        parser = _Parser(pattern, flags)
        if extension := _EXTENSION.search(pattern):
            raise parser.error("an extension has no first match", extension.start())
        tree, self.reserved = _without_reserved_words(parser.parse())
        """Texts that `(?!(?:if|else)\\Z)` takes out of the terminal."""
        self._behind: dict[Behind, bool] = {}
        self._asserts = self._reserves_more = self._has_wide_repeat = False
        self.least, self.most = self._measure(tree, 0)
        if self._reserves_more:
            raise parser.error(r"(?!...\Z) is meant for the end of this terminal", 0)
        self.full = None if self._asserts else tree if parser.is_plain else _plain(tree)
        """The texts that the pattern matches in full, unless that depends on their surroundings."""
        self.is_counted = self._has_wide_repeat and not self._asserts
        """Whether `matches` has longer repeats than `full` allows."""
        self._tree = _rebuilt(tree, lambda leaf: leaf, _uncounted) if self.is_counted else tree
        self.looks_before_start = any(self._behind.values())
        self.lookbehinds = tuple(self._behind)

    def start(self, past: Past | None) -> _Run:
        """`past` is needed only if the pattern looks before its start."""
        if not self.looks_before_start:
            past = self._no_past
        return first_threads(self._tree, past), past

    def matches(self, past: Past | None) -> Matches:
        return _matches(self, past) if self.looks_before_start else self._matches_anywhere

    def condition_after(self, text: str, past: Past | None = None) -> Condition | None:
        """If the match in `text` is all of it, return what keeps it so in a longer one.

        Without a `past`, the text stands alone.
        """
        if not past and self._no_past:
            past = Past(self._no_past.lookbehinds, self._no_past.lookbehinds.start)
        matches = self.matches(past)
        state = matches.state_after(text)
        conditions = [] if state is None else [each.condition for each in matches.endings[state]]
        return next(filter(holds_at_end, conditions), None)

    @cached_property
    def continuations(self) -> CharSet | None:
        """The characters that can go on from a match, if it is known to be the longest."""
        return continuations(self._tree) if self.reserved is build.NOTHING else None

    @cached_property
    def _matches_anywhere(self) -> Matches:
        return _matches(self, None)

    @cached_property
    def _no_past(self) -> Past | None:
        return Past(Lookbehinds(self.lookbehinds), FORGOTTEN) if self.lookbehinds else None

    def _measure(self, node: Expression, before: float) -> tuple[float, float]:
        """Return the least and most characters of a node that has at least `before` before it."""
        if isinstance(node, Chars):
            return 1, 1
        if type(node) is Literal:
            return len(node.text), len(node.text)
        if isinstance(node, Repeat):
            self._has_wide_repeat |= _is_wide(node)
            least, most = self._measure(node.body, before)
            return least * node.low, most and most * (node.high or math.inf)
        if type(node) is Sequence:
            least = most = 0.0
            for item in node.items:
                low, high = self._measure(item, before + least)
                least, most = least + low, most + high
            return least, most
        if type(node) is Choice:
            widths = [self._measure(option, before) for option in node.options] or [(1, 1)]
            return min(widths)[0], max([high for _, high in widths])
        match node:
            case Ahead():
                is_word = self._measure(node.body, before)[0] > 0
                self._reserves_more |= is_word and node.negated and END in children(node.body)[-1:]
            case Behind():
                reaches = any(len(trail) > before for trail in node.trails)
                self._behind[node] = reaches or self._behind.get(node, False)
        self._asserts = True
        return 0, 0


def _is_wide(loop: Repeat) -> bool:
    return loop.high is not None and loop.high - loop.low > _WIDEST_UNROLLED


def _uncounted(loop: Repeat, body: Expression) -> Expression:
    if _is_wide(loop):
        return type(loop)(body, min(loop.low, _WIDEST_UNROLLED), None)
    return type(loop)(body, loop.low, loop.high)


@lru_cache(maxsize=256)
def _matches(pattern: FirstMatch, past: Past | None) -> Matches:
    has_dropped = False

    def moves(run: _Run) -> Iterable[tuple[CharSet, _Run]]:
        nonlocal has_dropped
        classes = [thread.awaited for thread in run[0] if thread.awaited]
        written = {each.written if isinstance(each, _Digits) else each.members for each in classes}
        for part in partition(frozenset(sets_in(*run) | written)):
            code = part[0][0]
            if any(charset.contains(members, code) for members in written):
                search = advance(*run, code)
                has_dropped |= search.has_dropped
                yield part, (tuple(search.threads), search.past)

    matches = explore(
        pattern.start(past), moves, lambda run: (Ending(each, None) for each in endings(*run))
    )
    return replace(matches, is_whole=bool(pattern.full and pattern.least and not has_dropped))


def _without_reserved_words(tree: Expression) -> tuple[Expression, Expression]:
    r"""Split `(?!words\Z)name`, where the words are a few names, into the name and the words.

    To `re`, that forbids a word only at the very end of the text, which is what nobody means.
    """
    match tree:
        case Sequence((Ahead(body=Sequence((*parts, End())), negated=True), *items)):
            words, name = build.sequence(*parts), build.sequence(*items)
            if _is_plain(words, finite=True) and _is_plain(name, finite=False):
                words = _plain(words)
                if is_empty(build.subtract(words, _plain(name))):
                    return name, words
        case Choice(options):
            splits = [_without_reserved_words(option) for option in options]
            reserving = [split for split in splits if split[1] is not build.NOTHING]
            if len(reserving) == 1 and all(_is_plain(name, finite=False) for name, _ in splits):
                words = reserving[0][1]
                others = build.choice(_plain(name) for name, each in splits if each is not words)
                if is_empty(build.intersect(words, others)):
                    return build.choice(name for name, _ in splits), words
    return tree, build.NOTHING


def _is_plain(node: Expression, finite: bool) -> bool:
    match node:
        case Sequence(parts) | Choice(parts):
            return all(_is_plain(part, finite) for part in parts)
        case Repeat():
            return not (finite and node.high is None) and _is_plain(node.body, finite)
    return isinstance(node, Chars | Literal)


def _plain(tree: Expression) -> Expression:
    return _rebuilt(
        tree,
        lambda leaf: build.chars(leaf.written) if isinstance(leaf, _Digits) else leaf,
        lambda loop, body: build.repeat(body, loop.low, loop.high),
    )


def _rebuilt(
    node: Expression,
    leaf: Callable[[Expression], Expression],
    loop: Callable[[Repeat, Expression], Expression],
) -> Expression:
    match node:
        case Sequence(items=items):
            return build.sequence(*(_rebuilt(item, leaf, loop) for item in items))
        case Choice(options=options):
            return build.choice(_rebuilt(option, leaf, loop) for option in options)
        case Repeat():
            return loop(node, _rebuilt(node.body, leaf, loop))
    return leaf(node)
