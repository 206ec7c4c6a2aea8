"""Fold away the anchors at the edges of a pattern, which are most of all assertions."""

from collections.abc import Callable

from fstconstrain.expression.build import ANY_TEXT, EMPTY, choice, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.regex.assertions import END, START, TEXT_START, Behind, End
from fstconstrain.frontends.regex.census import Census

_FIRST, _LAST = 0, -1


def fold_for_fullmatch(tree: Expression) -> Expression:
    """Drop the anchors that cannot fail, since the match starts and ends with the text."""
    tree = _fold(tree, _FIRST, EMPTY, _holds_at_start)
    return _fold(tree, _LAST, EMPTY, lambda node: isinstance(node, End))


def fold_for_search(tree: Expression) -> Expression:
    """Allow any text on both sides of the match, except beyond an anchor."""
    tree = _fold(tree, _FIRST, ANY_TEXT, lambda node: node is START)
    return _fold(tree, _LAST, ANY_TEXT, lambda node: node is END)


def _holds_at_start(node: Expression) -> bool:
    return isinstance(node, Behind) and not node.negated and (TEXT_START,) in node.trails


def _fold(
    tree: Expression, edge: int, padding: Expression, is_anchor: Callable[[Expression], bool]
) -> Expression:
    """Add `padding` at one edge of `tree`. An anchor there cancels it, and goes too."""
    census = Census(tree)
    folded: dict[Expression, Expression] = {}

    def fold(node: Expression) -> Expression:
        if node not in folded:
            folded[node] = fold_anew(node)
        return folded[node]

    def fold_anew(node: Expression) -> Expression:
        if is_anchor(node):
            return EMPTY
        if isinstance(node, Sequence) and census.asserts(node.items[edge]):
            items = list(node.items)
            items[edge] = fold(items[edge])
            return sequence(*items)
        if isinstance(node, Choice) and census.asserts(node):
            return choice([fold(option) for option in node.options])
        if isinstance(node, Repeat) and node.high == 1 and census.asserts(node):
            return choice([padding, fold(node.body)])
        return sequence(padding, node) if edge == _FIRST else sequence(node, padding)

    return fold(tree)
