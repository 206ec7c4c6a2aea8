"""The substrings of a text: its suffix automaton, with every state accepting."""

from dataclasses import dataclass

from fstconstrain.expression.build import EMPTY, choice, sequence
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.regex.characters import character
from fstconstrain.frontends.regex.unicode import Case


def substring_of(text: str, case: Case) -> Expression:
    return _State(_Automaton(_suffix_automaton(case.canonical(text)), case), 0)


@dataclass(eq=False)
class _Automaton:
    edges: list[dict[str, int]]
    case: Case


@dataclass(repr=False, unsafe_hash=True)
class _State(Rule):
    automaton: _Automaton
    number: int

    name = "SUBSTRING_OF"
    finite_state = True

    def body(self) -> Expression:
        steps = [
            sequence(character(ord(char), self.automaton.case), _State(self.automaton, target))
            for char, target in self.automaton.edges[self.number].items()
        ]
        return choice([EMPTY, *steps])

    def shortcut(self) -> Expression:
        return EMPTY


def _suffix_automaton(text: str) -> list[dict[str, int]]:
    """Return the edges of each state, of which there are at most two per character."""
    edges: list[dict[str, int]] = [{}]
    longest = [0]  # The length of the longest text that leads to each state.
    links = [-1]  # The state of its longest suffix that leads to another state.
    whole = 0
    for char in text:
        state, whole = whole, len(edges)
        edges.append({})
        longest.append(longest[state] + 1)
        links.append(0)
        while state >= 0 and char not in edges[state]:
            edges[state][char] = whole
            state = links[state]
        if state < 0:
            continue
        target = edges[state][char]
        if longest[target] == longest[state] + 1:
            links[whole] = target
            continue
        # Only the shorter texts of `target` occur anew, so they get a state of their own.
        clone = len(edges)
        edges.append(edges[target].copy())
        longest.append(longest[state] + 1)
        links.append(links[target])
        links[target] = links[whole] = clone
        while state >= 0 and edges[state][char] == target:
            edges[state][char] = clone
            state = links[state]
    return edges
