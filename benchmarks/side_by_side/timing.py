"""Timing engines on outputs."""

from dataclasses import dataclass
from time import perf_counter


@dataclass
class Timing:
    """Seconds from the source to the first mask, and for each later advance with its mask."""

    first_mask: float
    steps: list[float]

    @property
    def total(self):
        return self.first_mask + sum(self.steps)


def time_output(engine, source, tokens, end_token):
    """Return the timing, or None if the engine refuses the source or the output."""
    steps = []
    try:
        began = perf_counter()
        fill, take = engine.start(source)
        fill()
        first_mask = perf_counter() - began
        for token in tokens:
            if not engine.allows(token):
                return None
            began = perf_counter()
            taken = take(token)
            fill()
            steps.append(perf_counter() - began)
            if not taken:
                return None
    except (ValueError, RuntimeError):
        return None
    return Timing(first_mask, steps) if engine.is_complete(end_token) else None


def accepts(engine, source, outputs, end_token):
    """Tell, for each output, whether the engine's masks let it through."""
    return [time_output(engine, source, tokens, end_token) is not None for tokens in outputs]


def time_cases(engines, cases, end_token):
    """Time each case's first valid instance; engines take turns, so that noise hits all alike."""
    timings = {engine.name: {} for engine in engines}
    for case in cases:
        for engine in engines:
            timing = time_output(engine, case.schema, case.first_valid, end_token)
            if timing is not None:
                timings[engine.name][case.name] = timing
    return timings


def drop_wrong(timings, engines, cases, end_token):
    """Keep only the cases that an engine gets wholly right. It warms caches, so it comes last."""
    for engine in engines:
        for case in cases:
            timed = timings[engine.name]
            if (
                case.name in timed
                and accepts(engine, case.schema, case.outputs, end_token) != case.validity
            ):
                del timed[case.name]
