"""XGrammar's macros, such as `Regex("a+")`, once their arguments are read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from fstconstrain.expression import build, charset
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.tokens import Selection
from fstconstrain.frontends.grammar.dialects.languages import run_of
from fstconstrain.frontends.grammar.dialects.regexes import XgrammarParser
from fstconstrain.frontends.grammar.dialects.whole_tokens import single_ids, tokens
from fstconstrain.frontends.grammar.form import Symbol, opaque
from fstconstrain.frontends.grammar.source import GrammarError, Lexeme, Source
from fstconstrain.frontends.markers import tags_in, text_before, text_without_any, with_specials
from fstconstrain.frontends.regex import RegexError

Argument = str | int | bool | Symbol | tuple["Argument", ...]

_Kind = TypeVar("_Kind")
_UNESCAPED = build.repeat(build.chars(charset.complement(((0, 0x1F), (0x22, 0x22), (0x5C, 0x5C)))))


@dataclass
class Call:
    name: Lexeme
    source: Source
    listed: list[Argument]
    named: dict[str, Argument]
    named_tokens: set[str | int]
    """The reader's, to which a macro adds."""

    def expand(self) -> Expression:
        language = MACROS[self.name.text][0](self)
        for name in self.named:
            raise self.error(f"has no argument {name[:40]!r}")
        return language

    def error(self, fault: str = "has a wrong argument") -> GrammarError:
        name = self.name.text
        reason = f"{name} {fault}; it is written as in {name}({MACROS[name][1]})"
        return self.source.error(reason, self.name.offset)

    def checked(self, value: object, kind: type[_Kind]) -> _Kind:
        if not isinstance(value, kind) or type(value) is not kind:
            raise self.error()
        return value

    def option(self, name: str, default: _Kind) -> _Kind:
        return self.checked(self.named.pop(name, default), type(default))

    def one_of(self, among: Selection) -> Expression:
        self.named_tokens.update(single_ids(among))
        return tokens(among, self.name.offset)

    def leaf(self, language: Expression) -> Expression:
        return opaque(language, self.name.offset)


def _regex(call: Call) -> Expression:
    if len(call.listed) != 1:
        raise call.error("takes one pattern")
    # Without that argument, the dot matches a line break too.
    flags = call.option("flags", "s")
    if not set(flags) <= set("isu"):
        raise call.error("has only the flags i, s and u")
    try:
        language = XgrammarParser.translate(call.checked(call.listed[0], str), flags)
    except RegexError as error:
        reason = f"at position {error.position} of this regex, {error.reason}"
        raise call.source.error(reason, call.name.offset) from None
    is_quoted = call.option("json_string", False)
    return call.leaf(build.intersect(language, _UNESCAPED) if is_quoted else language)


def _substring(call: Call) -> Expression:
    return call.leaf(run_of(call.checked(chunk, str) for chunk in call.listed))


def _token(call: Call) -> Expression:
    if not call.listed:
        raise call.error("needs a token's id")
    ids = [call.checked(each, int) for each in call.listed]
    return call.one_of(_among(ids, negated=call.name.text == "ExcludeToken"))


def _tag_dispatch(call: Call) -> Expression:
    pairs, excluded = _dispatched(call, str)
    stops = [*(tag for tag, _ in pairs), *excluded]
    if "" in stops:
        raise call.error("has an empty text")
    branches = [
        build.sequence(
            call.leaf(build.sequence(text_before(tag, stops), with_specials(tag, tags_in(tag)))),
            rule,
        )
        for tag, rule in pairs
        if not any(map(tag.__contains__, excluded))
    ]
    free, entered = call.leaf(text_without_any(stops)), build.choice(branches)
    if call.option("loop_after_dispatch", True):
        return build.sequence(build.repeat(entered), free)
    return build.choice([free, entered])


def _token_tag_dispatch(call: Call) -> Expression:
    pairs, excluded = _dispatched(call, int)
    offset = call.name.offset
    free = tokens(_among([*(tag for tag, _ in pairs), *excluded], negated=True), offset, 0, None)
    entered = build.choice(build.sequence(call.one_of(_among([tag])), to) for tag, to in pairs)
    if call.option("loop_after_dispatch", True):
        return build.sequence(free, build.repeat(build.sequence(entered, free)))
    return build.sequence(free, build.optional(entered))


def _dispatched(call: Call, kind: type[_Kind]) -> tuple[list[tuple[_Kind, Symbol]], list[_Kind]]:
    """Return the triggers with their rules, and what the free text may not hold."""
    pairs = []
    for each in call.listed:
        if not isinstance(each, tuple) or len(each) != 2:
            raise call.error()
        pairs.append((call.checked(each[0], kind), call.checked(each[1], Symbol)))
    excluded: tuple[Any, ...] = call.option("excludes", ())
    return pairs, [call.checked(each, kind) for each in excluded]


def _among(ids: list[int], *, negated: bool = False) -> Selection:
    return Selection(tuple(zip(ids, ids, strict=True)), negated=negated)


MACROS: dict[str, tuple[Callable[[Call], Expression], str]] = {
    "Regex": (_regex, '"[a-z]+", flags="i", json_string=true'),
    "Substring": (_substring, '"a", "bc"'),
    "Token": (_token, "1, 2"),
    "ExcludeToken": (_token, "1, 2"),
    "TagDispatch": (_tag_dispatch, '("<a>", rule), loop_after_dispatch=true, excludes=("</a>",)'),
    "TokenTagDispatch": (_token_tag_dispatch, "(1, rule), loop_after_dispatch=true, excludes=(2,)"),
}
"""Each with an example of its arguments."""
