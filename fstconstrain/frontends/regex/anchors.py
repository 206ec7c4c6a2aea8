"""Fold away the anchors at the edges of a pattern, which are most of all assertions."""

from collections.abc import Callable

from fstconstrain.expression.build import ANY_TEXT, EMPTY, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, Sequence
from fstconstrain.frontends.regex.assertions import END, START, TEXT_START, Behind, End
from fstconstrain.frontends.regex.census import Census

_FIRST, _LAST = 0, -1


def fold_for_fullmatch(tree: Expression, census: Census) -> Expression:
    """Drop the anchors that cannot fail, since the match starts and ends with the text."""
    tree = _Edge(census, _FIRST, EMPTY, _holds_at_start).fold(tree)
    return _Edge(census, _LAST, EMPTY, lambda node: isinstance(node, End)).fold(tree)


def fold_for_search(tree: Expression, census: Census) -> Expression:
    """Allow any text on both sides of the match, except beyond an anchor."""
    tree = _Edge(census, _FIRST, ANY_TEXT, lambda node: node is START).fold(tree)
    return _Edge(census, _LAST, ANY_TEXT, lambda node: node is END).fold(tree)


def _holds_at_start(node: Expression) -> bool:
    return isinstance(node, Behind) and not node.negated and (TEXT_START,) in node.trails


class _Edge:
    """Adds `padding` at one edge of a tree. An anchor there cancels it, and goes too."""

    def __init__(
        self,
        census: Census,
        edge: int,
        padding: Expression,
        is_anchor: Callable[[Expression], bool],
    ) -> None:
        self._asserts, self._edge, self._padding = census.add, edge, padding
        self._is_anchor = is_anchor
        self._folded: dict[Expression, Expression] = {}

    def fold(self, node: Expression) -> Expression:
        if node not in self._folded:
            self._folded[node] = self._fold_anew(node)
        return self._folded[node]

    def _fold_anew(self, node: Expression) -> Expression:
        edge, padding = self._edge, self._padding
        if self._is_anchor(node):
            return EMPTY
        if isinstance(node, Sequence) and self._asserts(node.items[edge]):
            items = list(node.items)
            items[edge] = self.fold(items[edge])
            return sequence(*items)
        if isinstance(node, Choice) and self._asserts(node):
            return choice([self.fold(option) for option in node.options])
        if isinstance(node, Repeat) and node.high == 1 and self._asserts(node):
            return choice([padding, self.fold(node.body)])
        if padding is ANY_TEXT:
            node = self._least(node)
        return sequence(padding, node) if edge == _FIRST else sequence(node, padding)

    def _least(self, node: Expression) -> Expression:
        """Beside any text, a repeat needs only its fewest copies. More would overlap that text."""
        if isinstance(node, Repeat) and not self._asserts(node):
            return repeat(node.body, node.low, node.low)
        if not isinstance(node, Sequence):
            return node
        items = list(node.items)
        while items:
            items[self._edge] = self._least(items[self._edge])
            if items[self._edge] is not EMPTY:
                break
            del items[self._edge]
        return sequence(*items)
