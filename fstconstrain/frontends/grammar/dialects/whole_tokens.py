"""Tokens that are picked by id, or by what they are not: `<[42]>`, `<[^1,5-9]>`, `!<name>`."""

import re

from fstconstrain.expression.nodes import Expression, Repeat
from fstconstrain.expression.token_runs import TokenRun
from fstconstrain.expression.tokens import Selection
from fstconstrain.frontends.grammar.dialects.languages import with_parts
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.source import Lexeme, Source

TOKEN_IDS = r"<\[[^<>\r\n]*+>"

_RANGE = re.compile(r"\s*+([0-9]{1,18})\s*+(?:-\s*+([0-9]{1,18})\s*+)?")


def read_selection(lexeme: Lexeme, source: Source) -> Selection:
    text = lexeme.text.removeprefix("!")
    negated = text != lexeme.text
    if not text.startswith("<["):
        return Selection(name=text, negated=negated)
    if text == "<[*]>":
        return Selection(negated=not negated)
    ids = []
    for part in text[2:-2].removeprefix("^").split(","):
        match = _RANGE.fullmatch(part)
        if not (match and text.endswith("]>")) or int(match[1]) > int(match[2] or match[1]):
            reason = "token ids are written <[42]>, <[1,5-9]>, <[^42]> or <[*]>"
            raise source.error(reason, lexeme.offset)
        ids.append((int(match[1]), int(match[2] or match[1])))
    return Selection(tuple(ids), negated=negated != text.startswith("<[^"))


def single_ids(among: Selection) -> list[int]:
    """Return the ids that are asked for one by one, and not as part of a range."""
    return [] if among.negated else [low for low, high in among.ids if low == high]


def tokens(among: Selection, offset: int, low: int = 1, high: int | None = 1) -> Expression:
    return opaque(TokenRun(True, low, high, among=among), offset)


def join_runs(rules: Rules) -> None:
    """Make one run of each repeated token, since only within a run may tokens split a character."""

    def visit(node: Expression) -> Expression:
        if type(node) is Repeat:
            match rules[node.body] if type(node.body) is Symbol else node.body:
                case Opaque(TokenRun(low=1, high=1, among=Selection() as among), offset):
                    return tokens(among, offset, node.low, node.high)
        return with_parts(node, visit)

    rules.update({symbol: visit(body) for symbol, body in rules.items()})
