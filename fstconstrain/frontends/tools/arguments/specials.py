"""Lets special tokens stand for their names in an expression that was written as text alone."""

from dataclasses import dataclass, replace
from functools import partial
from operator import is_

from fstconstrain.expression.build import choice, repeat, sequence
from fstconstrain.expression.nodes import (
    Capture,
    Choice,
    Expression,
    Literal,
    Repeat,
    Rule,
    Sequence,
    children,
)
from fstconstrain.frontends.markers import with_specials


def with_special_tokens(node: Expression, names: frozenset[str]) -> Expression:
    """What is captured or intersected stays text. A part without a name stays the same node."""
    match node:
        case Literal(text=text) if any(name in text for name in names):
            return with_specials(text, names)
        case Sequence() | Choice() | Repeat():
            parts = [with_special_tokens(part, names) for part in children(node)]
            if all(map(is_, parts, children(node))):
                return node
            if isinstance(node, Repeat):
                return repeat(parts[0], node.low, node.high)
            return choice(parts) if isinstance(node, Choice) else sequence(*parts)
        case Capture(listed=None):
            return replace(node, then=partial(_after_capture, node, names))
        case Capture(listed=listed) if listed:
            # A token could not follow the capture at once, so its branches are listed.
            return with_special_tokens(listed(b"", False), names)
        case Rule(finite_state=False):
            return _WithSpecials(node, names)
    return node


def _after_capture(capture: Capture, names: frozenset[str], text: bytes) -> Expression:
    return with_special_tokens(capture.then(text), names)


@dataclass(repr=False, unsafe_hash=True)
class _WithSpecials(Rule):
    rule: Rule
    names: frozenset[str]

    names_tokens = True

    def __post_init__(self) -> None:
        self._shortcut: Expression | None = None

    def body(self) -> Expression:
        return with_special_tokens(self.rule.body(), self.names)

    def shortcut(self) -> Expression:
        if self._shortcut is None:
            self._shortcut = with_special_tokens(self.rule.shortcut(), self.names)
        return self._shortcut
