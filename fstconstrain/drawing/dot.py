"""Graphs in Graphviz's language, and running its `dot`."""

import html
import re
from collections.abc import Iterator, Sequence

from fstconstrain.drawing.captions import printable, shortened
from fstconstrain.drawing.graph import Caption, Graph
from fstconstrain.errors import ConstraintError

_DOT_SECONDS = 30
_FEW_EDGES = 4
_FONT = '"DejaVu Sans Mono,Menlo,Consolas,monospace"'
_CLASS_COLOUR = '"#1a56b0"'
_RULE_FILL = '"#fdf0d5"'
_TEXT_FILL = '"#ececec"'
_FAINT_COLOUR = "gray45"


def dot_source(graphs: Sequence[Graph], legend: list[str]) -> str:
    lines = [
        "digraph automaton {",
        f"graph [rankdir=LR, nodesep=0.2, ranksep={max(map(_gap, graphs)):.2f}, pad=0.15, "
        f"label={_quoted(legend)}, fontname={_FONT}, fontsize=10, fontcolor={_FAINT_COLOUR}]",
        f"node [shape=circle, width=0.36, fixedsize=true, fontname={_FONT}, fontsize=11]",
        f"edge [arrowsize=0.7, fontname={_FONT}, fontsize=12]",
    ]
    if graphs[0].rule:
        margin = max(8, *(3.6 * _loop_width(graph, ends_only=True) - 10 for graph in graphs))
        for number, graph in reversed(list(enumerate(graphs))):  # Graphviz stacks upwards.
            lines += [
                f"subgraph cluster{number} {{",
                f"graph [label={_shaded(graph.rule, _RULE_FILL)}, labeljust=l, labelloc=t, "
                f"style=rounded, margin={margin:.0f}, color={_FAINT_COLOUR}, "
                "fontcolor=black, fontsize=12]",
                *_statements(graph, f"r{number}_"),
                "}",
            ]
    else:
        lines += _statements(graphs[0], "")
    return "\n  ".join(lines) + "\n}\n"


def _statements(graph: Graph, prefix: str) -> Iterator[str]:
    for state in range(graph.size):
        shape = "doublecircle" if state in graph.finals else "circle"
        weight = 2.5 if state == 0 else 1
        yield f"{prefix}{state} [label={state}, shape={shape}, penwidth={weight}]"
    is_busy = sum((source == 0) != (to == 0) for source, _, to in graph.edges) > _FEW_EDGES
    for number, (source, caption, target) in enumerate(graph.edges):
        if source == target == 0 and is_busy:
            # Graphviz would put this loop under the other edges, so it goes through a node before.
            loop = f"{prefix}loop{number}"
            yield f"{loop} [shape=plain, fixedsize=false, fontsize=12, {_look(caption)}]"
            yield f"{loop} -> {prefix}0 [dir=none]; {loop} -> {prefix}0"
        else:
            yield f"{prefix}{source} -> {prefix}{target} [{_look(caption)}]"
    for state in sorted(graph.cut):
        more = f"{prefix}more{state}"
        yield f'{more} [shape=none, label="…", fontcolor={_FAINT_COLOUR}]'
        yield f"{prefix}{state} -> {more} [style=dashed, color={_FAINT_COLOUR}]"


def _look(caption: Caption) -> str:
    if caption.is_rule:
        return f"label={_shaded(caption.text, _RULE_FILL)}"
    if caption.is_class:
        return f"label={_quoted(_lines(caption))}, fontcolor={_CLASS_COLOUR}"
    # Without a ground of its own, a comma or a dash is lost beside the edge's line.
    return f"label={_shaded(caption.text, _TEXT_FILL)}"


def _shaded(text: str, fill: str) -> str:
    text = html.escape(text.replace("\\", "\\\\")).replace(
        "]", "&#93;"
    )  # Some releases choke on it.
    return f'<<table border="0" cellpadding="1" bgcolor={fill}><tr><td>{text}</td></tr></table>>'


def _lines(caption: Caption) -> list[str]:
    """Put a class's count under its name."""
    if not caption.is_class:
        return [caption.text]
    return re.split(r" (?=≤\d+$|\([\w, ]+\)$)", caption.text)


def _gap(graph: Graph) -> float:
    """Return the inches between columns."""
    return min(max(0.3, 0.08 * _loop_width(graph) - 0.3), 1.0)


def _loop_width(graph: Graph, *, ends_only: bool = False) -> int:
    """Return the characters in the longest caption of a loop, for which Graphviz leaves no room."""
    states = {0, *graph.finals} if ends_only else range(graph.size)
    loops = (caption for source, caption, to in graph.edges if source == to and source in states)
    return max((len(line) for caption in loops for line in _lines(caption)), default=0)


def _quoted(lines: list[str]) -> str:
    return '"' + "\\n".join(map(_escaped, lines)) + '"'


def _escaped(text: str) -> str:
    # Graphviz reads HTML entities even in a quoted string.
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def run_dot(source: bytes, format: str) -> bytes:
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
