"""The test behind `deterministic=True`. It only tests: generation is the same without it."""

import heapq
from collections import defaultdict
from collections.abc import Callable

from fstconstrain.automata import Work, one_step
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.lr1 import find_conflict
from fstconstrain.frontends.grammar.productions import Expander, Origin, Production
from fstconstrain.frontends.grammar.source import Source

_LONGEST_EXAMPLE = 200


@one_step
def check_deterministic(
    rules: Rules, start: Symbol, source: Source, link_terminal: Callable[[Symbol], Expression]
) -> None:
    """Raise unless the rules, which must be trimmed, are LR(1) over code points."""
    work = Work("the LR(1) test")
    productions = Expander(source, work, link_terminal).expand(rules, start)
    conflict = find_conflict(productions, work)
    if conflict is None:
        return
    texts = _shortest_texts(productions)
    prefix = "".join(texts[part] if isinstance(part, int) else part for part in conflict.prefix)
    if len(prefix) > _LONGEST_EXAMPLE:
        prefix = f"...{prefix[-_LONGEST_EXAMPLE:]}"
    following = f"with {conflict.following!r} next" if conflict.following else "at the end"
    ending, other = (_describe(origin, source) for origin in (conflict.ending, conflict.other))
    if not conflict.both_end:
        choice = f"{ending} can end, or {other} can go on"
    elif ending == other:
        choice = f"{ending} can end in two ways"
    else:
        choice = f"{ending} can end, and so can {other}"
    reason = (
        f"the grammar is not deterministic (LR(1) conflict): after the prefix {prefix!r}, "
        f"{following}, {choice}; rewrite these rules, or leave out deterministic=True"
    )
    raise source.error(reason, conflict.ending.rule.offset)


def _describe(origin: Origin, source: Source) -> str:
    rule = f"rule {origin.rule.name!r} (line {source.line(origin.rule.offset)})"
    return f"{origin.part} in {rule}" if origin.part else rule


def _shortest_texts(productions: list[Production]) -> dict[int, str]:
    """Return a shortest text for each nonterminal, or the end of a very long one."""
    texts: dict[int, str] = {}
    users: defaultdict[int, list[int]] = defaultdict(list)
    missing = [0] * len(productions)
    ready: list[tuple[int, str, int]] = []

    def offer(index: int) -> None:
        head, body, _ = productions[index]
        text = "".join(texts[part] if isinstance(part, int) else _example(part) for part in body)
        heapq.heappush(ready, (len(text), text[-_LONGEST_EXAMPLE - 1 :], head))

    for index, production in enumerate(productions):
        for part in production.body:
            if isinstance(part, int):
                users[part].append(index)
                missing[index] += 1
        if not missing[index]:
            offer(index)
    while ready:
        _, text, head = heapq.heappop(ready)
        if head not in texts:
            texts[head] = text
            for index in users[head]:
                missing[index] -= 1
                if not missing[index]:
                    offer(index)
    return texts


def _example(symbol: CharSet | SpecialToken) -> str:
    if isinstance(symbol, SpecialToken):
        return symbol.name
    legible = (chr(max(low, ord("0"))) for low, high in symbol if high >= ord("0"))
    return next(legible, chr(symbol[-1][1]))
