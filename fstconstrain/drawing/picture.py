"""A graph as Graphviz source, as an image or as text."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from fstconstrain.drawing.captions import printable, shortened
from fstconstrain.drawing.graph import Caption, Graph
from fstconstrain.errors import ConstraintError

FORMATS = ("svg", "png", "pdf", "dot", "txt")

_MAX_TITLE_LENGTH = 80
_DOT_SECONDS = 30
_FONT = '"DejaVu Sans Mono,Menlo,Consolas,monospace"'
_CLASS_COLOUR = '"#1a56b0"'
_FAINT_COLOUR = "gray45"


@dataclass(frozen=True, repr=False)
class Picture:
    """A drawing of an automaton. Jupyter shows it as SVG, and `str` gives it as text."""

    graph: Graph
    title: str
    note: str = ""

    def render(self, format: str) -> bytes:
        """Return the picture as "svg", "png" or "pdf", which need Graphviz, "dot" or "txt"."""
        if format not in FORMATS:
            raise ConstraintError(f"cannot draw as {format!r}; choose from {', '.join(FORMATS)}")
        if format == "txt":
            return f"{self}\n".encode()
        source = self._dot_source().encode()
        return source if format == "dot" else _run_dot(source, format)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the picture in the format that the file's suffix names."""
        file = Path(path)
        file.write_bytes(self.render(file.suffix.removeprefix(".").lower()))

    def __repr__(self) -> str:
        graph = self.graph
        moves = defaultdict(list)
        for source, caption, target in graph.edges:
            moves[source].append(f"{_as_text(caption)} -> {target}")
        title, *notes = self._legend()
        lines = [title]
        for state in range(graph.size):
            roles = " (start)" * (state == 0) + " (final)" * (state in graph.finals)
            shown = moves[state] + ["…"] * (state in graph.cut)
            lines.append(f"  {state}{roles}: {',  '.join(shown)}".removesuffix(": "))
        return "\n".join(lines + notes)

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.render("svg").decode(), "text/plain": self._legend()[0]}
        except ConstraintError as error:
            return {"text/plain": f"{self}\nShown as text: {error}."}

    def _legend(self) -> list[str]:
        lines = [shortened(printable(self.title), _MAX_TITLE_LENGTH)]
        if self.graph.cut:
            lines.append("Cut short; raise max_states to see more.")
        return [*lines, self.note] if self.note else lines

    def _dot_source(self) -> str:
        graph = self.graph
        legend = "\\n".join(map(_escaped, self._legend()))
        lines = [
            "digraph automaton {",
            f'graph [rankdir=LR, nodesep=0.2, ranksep={_gap(graph):.2f}, label="{legend}", '
            f"pad=0.15, fontname={_FONT}, fontsize=10, fontcolor={_FAINT_COLOUR}]",
            f"node [shape=circle, width=0.36, fixedsize=true, fontname={_FONT}, fontsize=11]",
            f"edge [arrowsize=0.7, fontname={_FONT}, fontsize=12]",
        ]
        for state in range(graph.size):
            shape = "doublecircle" if state in graph.finals else "circle"
            lines.append(f"{state} [shape={shape}, penwidth={2.5 if state == 0 else 1}]")
        for source, caption, target in graph.edges:
            colour = _CLASS_COLOUR if caption.is_class else "black"
            text = "\\n".join(map(_escaped, _lines(caption)))
            lines.append(f'{source} -> {target} [label="{text}", fontcolor={colour}]')
        for state in sorted(graph.cut):
            lines.append(f'more{state} [shape=none, label="…", fontcolor={_FAINT_COLOUR}]')
            lines.append(f"{state} -> more{state} [style=dashed, color={_FAINT_COLOUR}]")
        return "\n  ".join(lines) + "\n}\n"


def _as_text(caption: Caption) -> str:
    return caption.text if caption.is_class else f"'{caption.text}'"


def _lines(caption: Caption) -> list[str]:
    """Put a class's count under its name."""
    return (
        re.split(r" (?=≤\d+$|\([\w, ]+\)$)", caption.text) if caption.is_class else [caption.text]
    )


def _gap(graph: Graph) -> float:
    """Return the inches between columns. Graphviz itself leaves no room for a loop's caption."""
    loops = (caption for source, caption, target in graph.edges if source == target)
    width = max((len(line) for caption in loops for line in _lines(caption)), default=0)
    return min(max(0.3, 0.08 * width - 0.3), 1.0)


def _escaped(text: str) -> str:
    # Graphviz reads HTML entities even in a quoted string.
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def _run_dot(source: bytes, format: str) -> bytes:
    import subprocess

    command = ["dot", f"-T{format}"]
    try:
        done = subprocess.run(command, input=source, capture_output=True, timeout=_DOT_SECONDS)
    except OSError:
        raise ConstraintError(
            "Graphviz's dot was not found; install Graphviz (https://graphviz.org) to get pictures"
        ) from None
    except subprocess.TimeoutExpired:
        raise ConstraintError(f"Graphviz took over {_DOT_SECONDS} s; lower max_states") from None
    if done.returncode:
        raise ConstraintError(f"Graphviz failed: {shortened(printable(done.stderr.strip()), 200)}")
    return done.stdout
