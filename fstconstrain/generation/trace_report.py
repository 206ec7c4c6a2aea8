"""A traced generation: as data, as a table of text, and as HTML."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from html import escape
from typing import Any

from fstconstrain.drawing.captions import printable, visible
from fstconstrain.generation.output import Output

FORMAT_VERSION = 1

_HEADINGS = ("step", "token", "probability", "removed", "tokens allowed", "the model's preference")
_CELL = "padding:2px 8px;text-align:{}"
# The padding below keeps an underscore off the frame.
_TOKEN = "padding:0 3px 2px;border-radius:3px;border:1px {}"
_LEAST_SHOWN = 0.005


@dataclass(frozen=True)
class Candidate:
    """A token, with the probability that the model gave it before the mask."""

    token_id: int
    text: str
    probability: float
    allowed: bool


@dataclass(frozen=True)
class TraceStep:
    """What happened at one position."""

    chosen: Candidate
    preferred: tuple[Candidate, ...]
    """The model's likeliest tokens, best first, whether or not they were allowed."""
    removed_probability: float
    """The total probability of the tokens that the mask ruled out."""
    allowed_count: int
    budget_narrowed: bool
    """Whether the budget ruled out a token that the constraint alone allows."""
    noncanonical: bool = False
    """Whether `canonical=True` had no way on here, and this token departs from the tokenizer's."""

    @property
    def overruled(self) -> bool:
        """Whether the mask ruled out the model's first choice."""
        return not self.preferred[0].allowed


@dataclass(frozen=True, repr=False)
class Trace:
    """An output and its steps, the one that chose EOS included. Jupyter shows it as HTML."""

    output: Output
    steps: tuple[TraceStep, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the trace as dicts and lists, ready for `json.dump`."""
        steps = [asdict(step) for step in self.steps]
        return {"version": FORMAT_VERSION, "text": self.output.text, "steps": steps}

    def to_html(self) -> str:
        """Return an HTML fragment that needs no script, style sheet or network."""
        spans = "".join(map(_shaded_token, self.steps))
        headings = _html_row("th", [escape(heading) for heading in _HEADINGS])
        rows = "\n".join(_html_step(number, step) for number, step in enumerate(self.steps))
        html = (
            f'<div><pre style="white-space:pre-wrap;line-height:1.7">{spans}</pre>\n'
            f"<p>{self._summary()} The redder a token, the more probability the mask removed "
            "there. A token in a dashed red frame was ruled out.</p>\n"
            f'<table style="border-collapse:collapse">\n{headings}\n{rows}\n</table></div>'
        )
        # In ASCII, the fragment reads the same in a page of any encoding.
        return html.encode("ascii", "xmlcharrefreplace").decode()

    def __repr__(self) -> str:
        rows = [list(_HEADINGS)]
        for number, step in enumerate(self.steps):
            best = step.preferred[0]
            preference = f"{visible(best.text)} {best.probability:.1%}" if step.overruled else ""
            rows.append([str(number), visible(step.chosen.text), *_figures(step), preference])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, self._summary()])

    def _repr_html_(self) -> str:
        return self.to_html()

    def _summary(self) -> str:
        overruled = sum(step.overruled for step in self.steps)
        return f"The mask overruled the model at {overruled} of {len(self.steps)} steps."


def _figures(step: TraceStep) -> list[str]:
    allowed = f"{step.allowed_count:,}{' (budget)' * step.budget_narrowed}"
    allowed += " (not canonical)" * step.noncanonical
    return [f"{step.chosen.probability:.1%}", f"{step.removed_probability:.1%}", allowed]


def _shade(step: TraceStep) -> str:
    level = round(255 - 110 * step.removed_probability)
    return f"background-color:#ff{level:02x}{level:02x};color:#000"


def _shaded_token(step: TraceStep) -> str:
    # A bare line break has no width, so its shade would not be seen.
    text = "↵\n".join(map(printable, step.chosen.text.split("\n")))
    style = f"{_shade(step)};border-right:1px solid #bbb"
    title = f"{step.removed_probability:.1%} removed"
    return f'<span style="{style}" title="{title}">{escape(text)}</span>'


def _html_step(number: int, step: TraceStep) -> str:
    style = f"{_shade(step)};{_TOKEN.format('solid #bbb')}"
    chosen = f'<code style="{style}">{escape(visible(step.chosen.text))}</code>'
    best, *others = step.preferred
    likely = [best, *(each for each in others if each.probability >= _LEAST_SHOWN)]
    preferred = " &nbsp; ".join(map(_html_candidate, likely))
    return _html_row("td", [str(number), chosen, *_figures(step), preferred])


def _html_candidate(candidate: Candidate) -> str:
    # The frame parts a digit from its probability. A stroke would hide a comma or a dash.
    style = _TOKEN.format("solid #bbb" if candidate.allowed else "dashed #d33;color:#d33")
    title = "" if candidate.allowed else ' title="ruled out"'
    token = f'<code style="{style}"{title}>{escape(visible(candidate.text))}</code>'
    return f"{token}&nbsp;<small>{candidate.probability:.0%}</small>"


def _html_row(tag: str, cells: list[str]) -> str:
    sides = ("right", "left", "right", "right", "right", "left")
    written = (
        f'<{tag} style="{_CELL.format(side)}">{cell}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(written)}</tr>"
