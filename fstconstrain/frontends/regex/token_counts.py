"""Merge counted tokens into single runs, inside which a character may span tokens."""

from fstconstrain.expression.build import EMPTY, repeat
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.token_runs import TokenRun


def repeated(run: TokenRun, low: int, high: int | None) -> Expression:
    if high == 0:
        return EMPTY
    # The counts of `low` copies must reach up to those of one more. Later gaps are smaller.
    if run.high is None:
        gapless = low > 0 or run.low <= 1
    else:
        gapless = (low + 1) * run.low <= low * run.high + 1
    if not (gapless or low == high):
        return repeat(run, low, high)
    most = None if high is None or run.high is None else high * run.high
    return TokenRun(run.newlines, low * run.low, most)


def joined(items: list[Expression]) -> list[Expression]:
    """Join the neighbouring runs of a sequence."""
    kept: list[Expression] = []
    for item in items:
        last = kept[-1] if kept else None
        if (
            isinstance(item, TokenRun)
            and isinstance(last, TokenRun)
            and item.newlines == last.newlines
        ):
            most = None if item.high is None or last.high is None else item.high + last.high
            kept[-1] = TokenRun(item.newlines, item.low + last.low, most)
        else:
            kept.append(item)
    return kept
