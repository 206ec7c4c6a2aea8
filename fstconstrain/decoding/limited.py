"""Holding one request to the limits under which it was made."""

from functools import partial

from fstconstrain.decoding.protocol import Automaton
from fstconstrain.limits import Changes, local_limits, within


def limited(automaton: Automaton) -> Automaton:
    """Return an automaton that keeps the limits now in force, wherever it is later stepped."""
    changes = local_limits.get()
    return automaton if changes is None else _Limited(automaton, changes)


class _Limited:
    def __init__(self, inner: Automaton, changes: Changes) -> None:
        self.vocabulary, self.start = inner.vocabulary, inner.start
        self.detokenizer = inner.detokenizer
        self.step = partial(within, changes, inner.step)
        self.row = partial(within, changes, inner.row)
        self.wider_row = partial(within, changes, inner.wider_row)
        self.is_accepting = partial(within, changes, inner.is_accepting)
        self.forced_bytes = partial(within, changes, inner.forced_bytes)
        self.completion = partial(within, changes, inner.completion)
        self._inner = inner

    def __repr__(self) -> str:
        return repr(self._inner)
