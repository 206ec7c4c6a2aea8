"""llama.cpp once wrote "up to three" as `(x (x (x)?)?)?`. That is read as `(x){0,3}`.

It is done on the lexemes, since a maximum length of some hundreds nests too deeply to be parsed.
"""

import re
from dataclasses import dataclass

from fstconstrain.frontends.grammar.source import Lexeme

NESTED = re.compile(r"\)\s*+\?\s*+\)\s*+\?")


@dataclass
class _Group:
    opener: int
    """Its place among the lexemes that are kept."""
    has_alternatives: bool = False
    most: int = 1


def count_nested_optionals(lexemes: list[Lexeme]) -> list[Lexeme]:
    kept: list[Lexeme] = []
    groups = [_Group(-1)]
    inner, inner_end = groups[0], -1  # The last optional group, and where it ends in `kept`.
    at = 0
    while at < len(lexemes):
        lexeme = lexemes[at]
        at += 1
        if lexeme.kind in ("(", "(="):
            groups.append(_Group(len(kept)))
        elif lexeme.kind == "|":
            groups[-1].has_alternatives = True
        elif lexeme.kind == ")" and len(groups) > 1:
            group = groups.pop()
            if lexemes[at].kind == "?" and not group.has_alternatives:
                operator = lexemes[at]
                at += 1
                if inner_end == len(kept) and _repeats(kept, group, inner):
                    del kept[inner.opener :]
                    group.most = inner.most + 1
                    operator = Lexeme("counts", f"{{0,{group.most}}}", operator.offset)
                kept += lexeme, operator
                inner, inner_end = group, len(kept)
                continue
        kept.append(lexeme)
    return kept


def _repeats(kept: list[Lexeme], outer: _Group, inner: _Group) -> bool:
    """Tell whether `inner`, which closes `outer`, holds just what comes before it there."""
    length = inner.opener - outer.opener
    if inner.opener + length + 2 != len(kept):
        return False
    pairs = ((kept[at], kept[at + length]) for at in range(outer.opener, inner.opener))
    return all(one.kind == other.kind and one.text == other.text for one, other in pairs)
