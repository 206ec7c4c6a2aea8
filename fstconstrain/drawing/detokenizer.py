"""A vocabulary as the paper's detokenizing transducer, in its compact form."""

from collections.abc import Iterable, Iterator
from itertools import islice

from fstconstrain.drawing.captions import character_class, visible
from fstconstrain.drawing.graph import Caption, Graph, checked_size, explore
from fstconstrain.expression import charset

_MAX_LOOPS = 4
_MAX_CLASS_LENGTH = 12


def detokenizer_graph(tokens: Iterable[bytes], max_states: int) -> Graph:
    """Caption each edge token:character. A token is read on the last edge of its cycle."""
    texts = dict.fromkeys(token.decode(errors="surrogateescape") for token in tokens)
    singles = [text for text in texts if len(text) == 1]
    longer = (text for text in texts if len(text) > 1)
    shown = list(islice(longer, checked_size(max_states)))

    def edges_of(prefix: str) -> Iterator[tuple[Caption, str]]:
        if not prefix:
            yield from ((caption, "") for caption in _loops(singles))
        rests = [text[len(prefix) :] for text in shown if text.startswith(prefix)]
        for char in dict.fromkeys(rest[0] for rest in rests if len(rest) > 1):
            yield Caption(f"ε:{visible(char)}"), prefix + char
        for char in (rest for rest in rests if len(rest) == 1):
            yield Caption(f"{visible(prefix + char)}:{visible(char)}"), ""

    graph = explore("", edges_of, lambda prefix: not prefix, max_states)
    if next(longer, None) is not None:
        graph.cut.add(0)
    return graph


def _loops(singles: list[str]) -> list[Caption]:
    """Caption the tokens of one character, which are merged into ranges if they are many."""
    if len(singles) <= _MAX_LOOPS:
        return [Caption(f"{visible(char)}:{visible(char)}") for char in singles]
    name = character_class(charset.of("".join(singles)))
    text = f"{name}:itself" if len(name) <= _MAX_CLASS_LENGTH else "one character"
    return [Caption(f"{text} ({len(singles):,} tokens)", is_class=True)]
