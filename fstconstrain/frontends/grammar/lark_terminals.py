"""What sets a Lark terminal apart from a rule: it is a single regex, however it is put together."""

import functools
import re

from fstconstrain.expression import build, charset
from fstconstrain.expression.nodes import Chars, Choice, Expression, Literal, Repeat, Sequence
from fstconstrain.frontends.grammar._walks import components, nodes_in, symbols_in
from fstconstrain.frontends.grammar.analysis import is_cycle
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.reader import HEX_ESCAPE
from fstconstrain.frontends.grammar.source import Source
from fstconstrain.frontends.regex import RegexError, translate
from fstconstrain.limits import check_limit

_ESCAPE = re.compile(rf'\\(?:\\"|{HEX_ESCAPE}|.)', re.DOTALL)
# Lark drops a backslash before a quote, even one that is itself escaped.
_REGEX_ESCAPES = {r"\n": "\n", r"\f": "\f", r"\t": "\t", r"\r": "\r", r"\"": '"', r'\\"': r"\""}
# Finds every lookaround and anchor. A false alarm costs only time.
_ASSERTION = re.compile(r"\(\?<?[=!]|\\[bBAZz]|\$|(?<!\[)\^|\\\[\^")


def unescaped_regex(pattern: str) -> str:
    """Return the pattern that Lark hands to `re`, once it has read a string's escapes in it."""

    def unescape(match: re.Match[str]) -> str:
        escape = match[0]
        if escape[1] in "xuU" and len(escape) > 2:
            code = int(escape[2:], 16)
            return chr(code) if code <= charset.MAX_CODE_POINT else escape
        return _REGEX_ESCAPES.get(escape, escape)

    return _ESCAPE.sub(unescape, pattern)


def any_case(text: str, offset: int) -> Expression:
    """Return what the string `"text"i` matches."""
    if not text.isascii():
        pattern = f"(?i:{re.escape(text)})"
        return opaque(translate(pattern), offset, pattern)
    return build.sequence(*map(_either_case, text))


@functools.lru_cache(maxsize=128)
def _either_case(character: str) -> Expression:
    return build.chars(charset.of(character + character.swapcase()))


def join_terminals(rules: Rules, source: Source) -> None:
    """Make one regex of each terminal whose parts look ahead or behind, so that they see the rest.

    Also refuse a recursive terminal, as Lark does.
    """
    graph = {symbol: symbols_in(body) for symbol, body in rules.items() if symbol.terminal}
    joiner = _Joiner(rules, source)
    for component in components(graph):
        terminal = component[0]
        if is_cycle(component, graph):
            reason = f"the terminal {terminal.name!r} is recursive; make it a rule, in lower case"
            raise source.error(reason, terminal.offset)
        joiner.add(terminal)


class _Joiner:
    """Takes each terminal after those that it names."""

    def __init__(self, rules: Rules, source: Source) -> None:
        self._rules = rules
        self._source = source
        self._asserting: set[Expression] = set()
        self._size = 0

    def add(self, terminal: Symbol) -> None:
        body = self._rules[terminal]
        nodes = nodes_in(body)
        if not any(map(self._asserts, nodes)):
            return
        self._asserting.add(terminal)
        # In a bare choice, each option is a whole terminal and has nothing more to see.
        if any(isinstance(node, Sequence | Repeat) for node in nodes):
            pattern = self._pattern(body)
            try:
                self._rules[terminal] = opaque(translate(pattern), terminal.offset, pattern)
            except RegexError as error:
                reason = f"in the terminal {terminal.name!r}, {error.reason}"
                raise self._source.error(reason, terminal.offset) from None

    def _asserts(self, node: Expression) -> bool:
        if type(node) is Opaque:
            return bool(_ASSERTION.search(node.pattern or ""))
        return node in self._asserting

    def _pattern(self, node: Expression) -> str:
        match node:
            case Symbol():
                return self._pattern(self._rules[node])
            case Sequence(items=items):
                return "".join(map(self._pattern, items))
            case Choice(options=options):
                return f"(?:{'|'.join(map(self._pattern, options))})" if options else "(?!)"
            case Repeat(body=body, low=low, high=high):
                return f"(?:{self._pattern(body)}){{{low},{'' if high is None else high}}}"
            case Literal(text=text):
                pattern = re.escape(text)
            case Chars(members=members):
                pattern = "[{}]".format("".join(f"\\U{a:08x}-\\U{b:08x}" for a, b in members))
            case Opaque(pattern=str(pattern)):
                pass
            case _:
                assert isinstance(node, Opaque)
                reason = "this cannot share a terminal with a lookaround; put the two in a rule"
                raise self._source.error(reason, node.offset)
        self._size += len(pattern) + 1
        check_limit("max_states", self._size, "the length of the terminals that hold lookarounds")
        return pattern
