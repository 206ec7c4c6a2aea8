"""Where a tree holds assertions."""

from fstconstrain.expression.nodes import Chars, Expression, Literal, children
from fstconstrain.frontends.regex.assertions import Ahead, Assertion, Behind


class Census:
    """The assertions of the trees that were added. Any other node counts as free of them."""

    def __init__(self) -> None:
        self.lookbehinds: list[Behind] = []
        # For each node, how many children it takes to cover every assertion, and every lookbehind.
        self._extents: dict[Expression, tuple[int, int]] = {}

    def add(self, tree: Expression) -> bool:
        """Tell whether `tree` holds an assertion."""
        return self._visit(tree)[0] > 0

    def asserts(self, node: Expression, skipped: int = 0) -> bool:
        """Tell whether `node` holds an assertion, apart from its first `skipped` children."""
        return self._extents.get(node, (0, 0))[0] > skipped

    def looks_behind(self, node: Expression, skipped: int = 0) -> bool:
        return self._extents.get(node, (0, 0))[1] > skipped

    def _visit(self, node: Expression) -> tuple[int, int]:
        if type(node) is Chars or type(node) is Literal:
            return 0, 0
        if node not in self._extents:
            asserts, looks_behind = int(isinstance(node, Assertion)), 0
            if isinstance(node, Behind):
                self.lookbehinds.append(node)
                looks_behind = 1
            parts = (node.body,) if isinstance(node, Ahead) else children(node)
            for count, child in enumerate(parts, 1):
                child_asserts, child_looks_behind = self._visit(child)
                asserts = count if child_asserts else asserts
                looks_behind = count if child_looks_behind else looks_behind
            self._extents[node] = asserts, looks_behind
        return self._extents[node]
