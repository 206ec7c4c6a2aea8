"""What llguidance's lexer makes of a terminal, given the others around it.

It tries at once all the terminals that can come next, and a lazy one wins as soon as it matches.
That is what keeps free text from running through the opening tag of a tool call.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from fstconstrain.automata import Work, is_empty, lower, shortest_text
from fstconstrain.export.characters import CharacterDecoder
from fstconstrain.expression import build, charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Choice, Expression, Literal
from fstconstrain.frontends.grammar._walks import replace_leaves
from fstconstrain.frontends.grammar.analysis import trim
from fstconstrain.frontends.grammar.dialects.attributes import capped
from fstconstrain.frontends.grammar.dialects.copies import calls_apart, last_calls_apart
from fstconstrain.frontends.grammar.dialects.languages import (
    is_plain,
    is_within,
    shortest,
    uncounted,
    with_parts,
)
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lexing.assembly import uses_in
from fstconstrain.frontends.grammar.lexing.expectations import Expectations
from fstconstrain.frontends.grammar.lexing.steps import TEXT_END, Use
from fstconstrain.frontends.grammar.lexing.terminals import Longest, Open, Terminal
from fstconstrain.frontends.grammar.nonempty import without_empty_text
from fstconstrain.frontends.grammar.source import Source

_LONGEST_LIST = 64


@dataclass(eq=False)
class Rival(Open):
    """A terminal, before the others have had their say."""

    language: Expression
    """Without the empty text, and not yet cut to the shortest if it is lazy."""
    is_text: bool
    """Whether the lexer looks into it."""
    is_lazy: bool
    max_tokens: int | None
    stop: tuple[Expression, Expression] | None
    """The two parts of a language that ends with a `stop`."""

    def __post_init__(self) -> None:
        super().__init__(self.language)

    @property
    def is_string(self) -> bool:
        return type(self.language) is Literal and not self.is_lazy

    @cached_property
    def starts(self) -> CharSet:
        return _first_characters(self.language)


class Lexing:
    """Turns rules whose terminals are `Use`s of `Rival`s into ordinary ones."""

    def __init__(self, source: Source, *, is_greedy: bool) -> None:
        """Unless `is_greedy`, a terminal ends wherever it can, and ignored text may come last."""
        self._source, self._is_greedy = source, is_greedy
        self.options = {"ignore_once": False, "allow_initial_skip": False}
        self.greedy: dict[Expression, Terminal] = {}
        """The leaves that go on for as long as they can."""
        self._leaves: dict[object, Expression] = {}
        self._overruns: dict[tuple[Expression, CharSet], bool] = {}

    def settle(self, rules: Rules, root: Symbol, ignored: Expression) -> tuple[Rules, Symbol]:
        rules = {symbol: _with_lists_whole(body) for symbol, body in rules.items()}
        if self._is_greedy and ignored is not build.NOTHING:
            root = last_calls_apart(rules, root)
        whole = Symbol(root.name, root.offset)
        rules[whole] = build.sequence(root, Use(TEXT_END, 0))
        if not (trimmed := trim(rules, whole)):
            return rules, root
        rivals = [use.terminal for use in uses_in(trimmed)]
        if any(map(_is_lazy, rivals)):
            trimmed = calls_apart(trimmed, whole)
        ignored = without_empty_text(ignored)
        self._ignored_starts = _first_characters(ignored)
        starts = _starts_of(rivals if self._ignored_starts else ())
        one = self._leaf(
            ignored, is_plain(ignored) and self._runs_into(build.repeat(ignored, 1), starts)
        )
        self._gap = build.repeat(one, 0, 1 if self.options["ignore_once"] else None)
        expected = Expectations(trimmed, whole)

        def settled(leaf: Expression) -> Expression:
            if type(leaf) is not Use:
                return leaf
            if not isinstance(leaf.terminal, Rival):
                return build.EMPTY
            winners = frozenset(filter(_is_lazy, expected.with_use[leaf])) - {leaf.terminal}
            return self._settled(leaf.terminal, winners, expected.after_use[leaf], leaf.offset)

        rules = {symbol: replace_leaves(body, settled) for symbol, body in trimmed.items()}
        if self.options["allow_initial_skip"]:
            rules[whole] = build.sequence(self._gap, rules[whole])
        return rules, whole

    def _settled(
        self,
        terminal: Rival,
        winners: frozenset[Terminal],
        following: frozenset[Terminal],
        offset: int,
    ) -> Expression:
        language, gap = terminal.language, self._gap
        if following == {TEXT_END} and self._is_greedy:
            gap = build.EMPTY
        before_stop = terminal.stop and self._before_stop(*terminal.stop, following, offset)
        if before_stop:
            language, gap = before_stop, build.EMPTY
        is_greedy = terminal.is_text and not terminal.is_lazy and terminal.max_tokens is None
        is_greedy = is_greedy and self._goes_on(language, following)
        key = terminal, winners, bool(before_stop), is_greedy
        if key not in self._leaves:
            won = [each.language for each in winners if isinstance(each, Rival)]
            if terminal.is_lazy and not before_stop:
                language = shortest(language, *won)
            elif terminal.is_text:
                ended = build.sequence(build.choice(won), build.ANY_BYTES)
                language = build.subtract(language, ended)
            self._leaves[key] = self._leaf(capped(language, terminal.max_tokens), is_greedy, offset)
        return build.sequence(self._leaves[key], gap)

    def _leaf(self, language: Expression, is_greedy: bool, offset: int = 0) -> Expression:
        if type(language) is Literal:
            return language
        if (leaf := opaque(language, offset)) is not build.NOTHING and is_greedy:
            self.greedy[leaf] = Longest(language)
        return leaf

    def _goes_on(self, language: Expression, following: frozenset[Terminal]) -> bool:
        """Tell whether a terminal has to be kept from ending where it can go on."""
        if type(language) is Literal or not self._is_greedy:
            return False
        starts = charset.union(_starts_of(following), self._ignored_starts)
        if not self._runs_into(language, starts):
            return False
        # llguidance never leaves free text that its closing tag would continue. We do.
        looser = uncounted(language)
        is_endless = is_within(build.sequence(looser, build.chars(starts)), looser)
        return not is_endless or not all(map(_starts_with_text, following))

    def _runs_into(self, language: Expression, starts: CharSet) -> bool:
        """Tell whether one of these characters may continue a text that is already complete."""
        if (language, starts) not in self._overruns:
            looser = uncounted(language) if self._is_greedy else build.NOTHING
            longer = build.sequence(looser, build.chars(starts), build.ANY_BYTES)
            self._overruns[language, starts] = not is_empty(build.intersect(looser, longer))
        return self._overruns[language, starts]

    def _before_stop(
        self, body: Expression, stop: Expression, following: frozenset[Terminal], offset: int
    ) -> Expression | None:
        """If the next terminal writes the stop, return what comes before. Else it is a suffix."""
        stopped = build.sequence(stop, build.ANY_TEXT)
        writers = [
            each
            for each in following
            if isinstance(each, Rival) and each.is_text and is_within(each.language, stopped)
        ]
        if not writers:
            return None
        text = shortest_text(stop) or ""
        if len(writers) < len(following) or not is_within(stop, build.literal(text)):
            reason = (
                "a stop that the next terminal writes again is supported only if it is a string, "
                "and every next terminal does; use suffix=, and leave it out of what follows"
            )
            raise self._source.error(reason, offset)
        # The stop may not be complete earlier, not even by overlapping the one that follows.
        early = [text[:cut] for cut in range(1, len(text)) if text.startswith(text[cut:])]
        endings = build.choice([stopped, *map(build.literal, early)])
        return build.subtract(body, build.sequence(body, endings))


def _with_lists_whole(node: Expression) -> Expression:
    """Make one terminal of a long list of strings, since rivals are found pair by pair."""
    options = node.options if type(node) is Choice else ()
    words = {each: each.terminal for each in options if type(each) is Use}
    strings = {
        use: each.language
        for use, each in words.items()
        if isinstance(each, Rival) and each.is_string
    }
    if len(strings) <= _LONGEST_LIST:
        return with_parts(node, _with_lists_whole)
    whole = Use(Rival(build.choice(strings.values()), False, False, None, None), 0)
    return build.choice(
        [whole, *(_with_lists_whole(each) for each in options if each not in strings)]
    )


def _is_lazy(terminal: Terminal) -> bool:
    return isinstance(terminal, Rival) and terminal.is_lazy


def _starts_with_text(terminal: Terminal) -> bool:
    return isinstance(terminal, Rival) and not lower(terminal.language).token_edges()


def _first_characters(language: Expression) -> CharSet:
    decoder = CharacterDecoder(Work("finding how a terminal starts"))
    return charset.union(*decoder.successors(lower(language)).values())


def _starts_of(terminals: Iterable[Terminal]) -> CharSet:
    return charset.union(*{each.starts for each in terminals if isinstance(each, Rival)})
