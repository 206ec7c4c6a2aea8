"""A regular expression tree as the text of a regex."""

from fstconstrain.automata import Work, lower, one_step
from fstconstrain.export import patterns
from fstconstrain.export.characters import character_automaton
from fstconstrain.export.elimination import FINAL, START, PatternGraph
from fstconstrain.export.patterns import Pattern
from fstconstrain.expression.build import EMPTY
from fstconstrain.expression.nodes import (
    Capture,
    Chars,
    Choice,
    Expression,
    Literal,
    Repeat,
    Rule,
    Sequence,
    Trimmed,
)
from fstconstrain.limits import bounded_recursion


@one_step
def to_regex(expression: Expression) -> str:
    """Write a regular expression of text alone as a pattern without flags or lookarounds."""
    writer = _Writer()
    with bounded_recursion():
        try:
            return writer.write(expression).text
        except _NotCharacters:
            return writer.through_automaton(expression).text


class _NotCharacters(Exception):
    """A part matches bytes, and only makes sense within something larger."""


class _Writer:
    def __init__(self) -> None:
        self._work = Work("writing the regex")
        self._written: dict[Expression, Pattern] = {}

    def write(self, node: Expression) -> Pattern:
        if node not in self._written:
            self._written[node] = self._write_anew(node)
        return self._written[node]

    def through_automaton(self, node: Expression) -> Pattern:
        automaton = character_automaton(lower(node), self._work)
        if not automaton.finals:
            return patterns.NOTHING
        graph = PatternGraph(self._work)
        graph.add(START, patterns.EMPTY, automaton.start)
        for state, row in enumerate(automaton.edges):
            for target, members in row.items():
                graph.add(state, patterns.one_of(members), target)
        for state in automaton.finals:
            graph.add(state, patterns.EMPTY, FINAL)
        return graph.solve()

    def _write_anew(self, node: Expression) -> Pattern:
        match node:
            case Literal(text=text):
                return patterns.literal(text)
            case Chars(members=members):
                return patterns.one_of(members)
            case Repeat(body=body, low=low, high=high) if not _is_junction(node):
                return patterns.repeat(self.write(body), low, high)
            case Trimmed():
                return self.through_automaton(node)
        if _is_junction(node):
            return self._through_tails(node)
        raise _NotCharacters

    def _through_tails(self, root: Expression) -> Pattern:
        """Treat the nodes in tail position as states, since they may be shared or form cycles.

        Written out as a tree, a chain of optional parts would double in size at each link.
        """
        graph = PatternGraph(self._work)
        graph.add(START, patterns.EMPTY, 0)
        numbers = {root: 0}
        states = [root]
        for source, node in enumerate(states):
            for before, tail in _branches(node):
                items = [self.write(item) for item in before]
                if not _is_junction(tail):
                    graph.add(source, patterns.sequence([*items, self.write(tail)]), FINAL)
                    continue
                if numbers.setdefault(tail, len(states)) == len(states):
                    states.append(tail)
                graph.add(source, patterns.sequence(items), numbers[tail])
            self._work.check_states(len(states))
        return graph.solve()


def _is_junction(node: Expression) -> bool:
    is_optional = isinstance(node, Repeat) and (node.low, node.high) == (0, 1)
    return is_optional or isinstance(node, Sequence | Choice | Rule | Capture)


def _branches(node: Expression) -> list[tuple[tuple[Expression, ...], Expression]]:
    """List the ways through `node`, each as some items and then a tail."""
    if isinstance(node, Rule):
        return [((), node.unchained())]
    if isinstance(node, Capture) and node.listed:
        return [((), node.listed(b"", False))]
    if isinstance(node, Choice):
        return [((), option) for option in node.options]
    if isinstance(node, Sequence) and node.items:
        return [(node.items[:-1], node.items[-1])]
    if isinstance(node, Repeat) and _is_junction(node):
        return [((), node.body), ((), EMPTY)]
    return [((), node)]
