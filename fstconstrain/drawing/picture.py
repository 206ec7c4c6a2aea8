"""A graph as Graphviz source, as an image or as text."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fstconstrain.drawing.captions import printable, shortened
from fstconstrain.drawing.dot import dot_source, run_dot
from fstconstrain.drawing.graph import Caption, Graph
from fstconstrain.errors import ConstraintError

FORMATS = ("svg", "png", "pdf", "dot", "txt")

_MAX_TITLE_LENGTH = 80


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawing of an automaton. Jupyter shows it as SVG, and `str` gives it as text."""

    graphs: Sequence[Graph]
    """One automaton, or one for each rule of a grammar."""
    title: str
    notes: Sequence[str] = ()

    def render(self, format: str) -> bytes:
        """Return the picture as "svg", "png" or "pdf", which need Graphviz, "dot" or "txt"."""
        if format not in FORMATS:
            raise ConstraintError(f"cannot draw as {format!r}; choose from {', '.join(FORMATS)}")
        if format == "txt":
            return f"{self}\n".encode()
        source = dot_source(self.graphs, self._legend()).encode()
        return source if format == "dot" else run_dot(source, format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture in the format that the file's suffix names."""
        file = Path(path)
        file.write_bytes(self.render(file.suffix.removeprefix(".").lower()))

    def __repr__(self) -> str:
        title, *notes = self._legend()
        return "\n".join(
            [title, *(line for graph in self.graphs for line in _lines(graph)), *notes]
        )

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.render("svg").decode(), "text/plain": self._legend()[0]}
        except ConstraintError as error:
            return {"text/plain": f"{self}\nShown as text: {error}."}

    def _legend(self) -> list[str]:
        lines = [shortened(printable(self.title), _MAX_TITLE_LENGTH)]
        if any(graph.cut for graph in self.graphs):
            lines.append("Cut short; raise max_states to see more.")
        return [*lines, *self.notes]


def _lines(graph: Graph) -> Iterator[str]:
    moves = defaultdict(list)
    for source, caption, target in graph.edges:
        moves[source].append(f"{_as_text(caption)} -> {target}")
    if graph.rule:
        yield f"{graph.rule}:"
    for state in range(graph.size):
        roles = " (start)" * (state == 0) + " (final)" * (state in graph.finals)
        shown = moves[state] + ["…"] * (state in graph.cut)
        yield f"  {state}{roles}: {',  '.join(shown)}".removesuffix(": ")


def _as_text(caption: Caption) -> str:
    if caption.is_rule:
        return f"<{caption.text}>"
    return caption.text if caption.is_class else f"'{caption.text}'"
