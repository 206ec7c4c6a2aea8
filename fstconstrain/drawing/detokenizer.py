"""A vocabulary as the paper's detokenizing transducer, in its compact form."""

from collections.abc import Iterable, Iterator
from itertools import islice

from fstconstrain.drawing.graph import Graph, Label, checked_size, explore
from fstconstrain.drawing.labels import symbol


def detokenizer_graph(tokens: Iterable[bytes], max_states: int) -> Graph:
    """Label each edge token:character. A token is read on the last edge of its cycle."""
    texts = (token.decode(errors="surrogateescape") for token in tokens)
    shown = list(islice(texts, checked_size(max_states)))

    def edges_of(prefix: str) -> Iterator[tuple[Label, str]]:
        rests = [text[len(prefix) :] for text in shown if text.startswith(prefix)]
        for char in dict.fromkeys(rest[0] for rest in rests if len(rest) > 1):
            yield Label(f"ε:{symbol(char)}"), prefix + char
        for char in dict.fromkeys(rest for rest in rests if len(rest) == 1):
            yield Label(f"{symbol(prefix + char)}:{symbol(char)}"), ""

    graph = explore("", edges_of, lambda prefix: not prefix, max_states)
    if next(texts, None) is not None:
        graph.cut.add(0)
    return graph
