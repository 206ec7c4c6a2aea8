"""A grammar as it was written, with a box for each rule.

The automaton that masks has its rules inlined, rid of left recursion and lexed, and a stack in
each state, so a picture of that shows little of the grammar.
"""

from dataclasses import dataclass

from fstconstrain.automata import lower
from fstconstrain.drawing import Caption, Graph, Picture
from fstconstrain.drawing.graph import checked_size
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.frontends.grammar._walks import replace_leaves
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol
from fstconstrain.inspection import RuleCall, rule_graph
from fstconstrain.limits import bounded_recursion

_IGNORED = "%ignore"


@dataclass
class WrittenRules:
    rules: Rules
    root: Symbol
    is_lexed: bool

    def draw(self, title: str, max_states: int) -> Picture:
        """Draw up to `max_states` rules, those nearest the start first."""
        met = [self.root]
        numbers = {met[0]: 0}

        def drawn(leaf: Expression) -> Expression:
            if not isinstance(leaf, Symbol):
                return leaf.expression if isinstance(leaf, Opaque) else leaf
            if leaf.name == _IGNORED:
                return build.EMPTY
            if numbers.setdefault(leaf, len(met)) == len(met):
                met.append(leaf)
            return Token(RuleCall(leaf.name, numbers[leaf]))

        graphs: list[Graph] = []
        count, left_out = checked_size(max_states), 0
        with bounded_recursion():
            for rule in met:  # It grows on the way.
                if len(graphs) == count:
                    left_out += 1
                    continue
                body = lower(replace_leaves(self.rules[rule], drawn))
                graph = rule_graph(body, rule.name, max_states)
                if graphs or not _only_wraps(graph):
                    graphs.append(graph)
        notes = {
            "Some rules are left out; raise max_states to see more.": left_out,
            "What %ignore allows is not drawn.": any(rule.name == _IGNORED for rule in self.rules),
            "A lexer also decides where each terminal ends.": self.is_lexed,
        }
        return Picture(graphs, title, [note for note, applies in notes.items() if applies])


def _only_wraps(graph: Graph) -> bool:
    """Tell a rule that a reader put around the start rule, as for the ignored text before it."""
    call = Caption(graph.rule, is_class=True, is_rule=True)
    return graph.edges == [(0, call, 1)] and graph.finals == {1}
