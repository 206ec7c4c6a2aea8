"""From records to proportions, intervals and the paper's table."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

from fstconstrain.evaluation.records import MODES, Record, Settings

_Z = NormalDist().inv_cdf(0.975)
_PAPER = {"Gemma-2B (paper)": ("0.09", "1.0"), "Gemma-7B (paper)": ("0.65", "1.0")}
_MEASURES: dict[str, Callable[[Record], bool]] = {
    "conformance": lambda record: record.verdict == "conforming",
    "accuracy": lambda record: record.correct,
    "truncated": lambda record: record.verdict == "truncated",
    "malformed": lambda record: record.verdict == "malformed",
    "budget_forced": lambda record: record.budget_forced,
}


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Return the 95% Wilson score interval, which stays meaningful at 0 and at 1."""
    centre = successes + _Z**2 / 2
    spread = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = ((centre + sign * spread) / (trials + _Z**2) for sign in (-1, 1))
    return (low if successes else 0.0), (high if successes < trials else 1.0)


def summarize(settings: Settings, records: list[Record]) -> dict[str, Any]:
    """Return each measure's proportion, interval and count by mode; None where nothing has run."""
    shares: dict[str, dict[str, float | None]] = {name: {} for name in _MEASURES}
    intervals: dict[str, dict[str, list[float] | None]] = {name: {} for name in _MEASURES}
    counts: dict[str, dict[str, int]] = {name: {} for name in ("outputs", *_MEASURES)}
    for mode in MODES:
        outputs = [record for record in records if record.mode == mode]
        total = counts["outputs"][mode] = len(outputs)
        for name, holds in _MEASURES.items():
            count = counts[name][mode] = sum(map(holds, outputs))
            shares[name][mode] = count / total if total else None
            intervals[name][mode] = list(wilson_interval(count, total)) if total else None
    complete = len(records) == len(MODES) * settings.questions
    return {**shares, "intervals": intervals, "counts": counts, "complete": complete}


def table(settings: Settings, records: list[Record]) -> str:
    """Return the paper's table with this run's row and its accuracy, then how outputs ended."""
    summary = summarize(settings, records)
    counts = summary["counts"]

    def shares(name: str) -> list[str]:
        return [
            "{:.3f} [{:.3f}, {:.3f}]".format(summary[name][mode], *summary["intervals"][name][mode])
            if counts["outputs"][mode]
            else "-"
            for mode in MODES
        ]

    def tallies(name: str) -> list[str]:
        return [f"{counts[name][mode]} of {counts['outputs'][mode]}" for mode in MODES]

    headings = [mode.capitalize() for mode in MODES]
    rows = [
        ["Conformance", *headings],
        *([name, *figures] for name, figures in _PAPER.items()),
        [settings.model, *shares("conformance")],
        ["", "", ""],
        ["This run", *headings],
        ["Accuracy", *shares("accuracy")],
        ["Truncated", *tallies("truncated")],
        ["Malformed", *tallies("malformed")],
        ["Ending forced by the budget", "-", tallies("budget_forced")[1]],
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    note = (
        f"{settings.questions} questions, at most {settings.max_new_tokens} new tokens, greedy, "
        f"seed {settings.seed}. Brackets hold 95% Wilson intervals."
    )
    return "\n".join([*lines, "", note])
