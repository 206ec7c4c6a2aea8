"""Eviction, threads and interrupts change no mask."""

import random
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.rules import Deferred
from support.traces import KINDS, new_vocabulary, trace, traces

import fstconstrain as fc
from fstconstrain.automata import ALL_BYTES, ShortestPaths, clear_cache, lower
from fstconstrain.expression.build import literal
from fstconstrain.expression.nodes import Rule

every_kind = pytest.mark.parametrize("kind", KINDS)
both_vocabularies = pytest.mark.parametrize("complete", [True, False])


def cold(kind, complete=True):
    clear_cache()
    return KINDS[kind]().compile(new_vocabulary(complete=complete))


@pytest.fixture
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@every_kind
@both_vocabularies
def test_eviction_changes_no_mask(kind, complete, set_limits):
    expected = traces(cold(kind, complete))
    set_limits(max_cache_bytes=1)
    assert traces(cold(kind, complete)) == expected


def test_a_search_that_overtakes_another_keeps_its_result():
    """Threads switch while a rule is being built. Calls from inside the rules stand for that."""
    paths = ShortestPaths(ALL_BYTES, lambda _: False)
    witnesses = []

    def overtaken(body):
        witnesses.append(paths.witness(term))
        return body

    class Rebuilt(Rule):
        bodies = iter(
            [lambda: overtaken(Deferred(lambda: overtaken(literal("b")))), lambda: literal("b")]
        )

        def body(self):
            return next(self.bodies)()

    term = lower(Rebuilt())
    assert paths.witness(term) == witnesses[-1] == [ord("b")]


@pytest.mark.parametrize("kind", ["regex", "schema", "any order", "grammar", "after"])
def test_eviction_changes_no_mask_under_a_budget(kind, set_limits):
    expected = [trace(cold(kind), seed, budget=20) for seed in range(2)]
    set_limits(max_cache_bytes=1)
    assert [trace(cold(kind), seed, budget=20) for seed in range(2)] == expected


@every_kind
@pytest.mark.parametrize(("complete", "cache_bytes"), [(True, 1), (False, 200_000)])
@pytest.mark.usefixtures("eager_switching")
def test_eight_threads_get_the_masks_of_one(kind, complete, cache_bytes, set_limits):
    alone = cold(kind, complete)
    expected = [trace(alone, seed % 4, steps=15) for seed in range(8)]
    set_limits(max_cache_bytes=cache_bytes)
    shared, barrier = cold(kind, complete), threading.Barrier(8, timeout=60)

    def run(seed):
        barrier.wait()
        return trace(shared, seed % 4, steps=15)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run, range(8))) == expected


@pytest.mark.usefixtures("eager_switching")
def test_one_threads_excess_is_not_charged_to_another(set_limits):
    vocabulary, done = new_vocabulary(), threading.Event()
    expected = traces(cold("schema"))
    set_limits(max_step_work=100_000, max_cache_bytes=100_000)

    def exceed():
        while not done.is_set():
            with pytest.raises(fc.LimitError, match="max_step_work"):
                fc.regex("a" * 50_000)

    with ThreadPoolExecutor(1) as pool:
        excess = pool.submit(exceed)
        try:
            for _ in range(5):
                assert traces(KINDS["schema"]().compile(vocabulary)) == expected
        finally:
            done.set()
        excess.result()


@every_kind
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_in_mid_step_leaves_everything_usable(kind, set_limits):
    """A real signal arrives at a random moment, so also inside compiled code and evictions."""
    expected = traces(cold(kind))
    compiled, rng = cold(kind), random.Random(0)
    set_limits(max_cache_bytes=20_000)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    interrupts = 0
    try:
        while interrupts < 40:
            try:
                signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-5, 2e-3))
                assert traces(compiled) == expected
                signal.setitimer(signal.ITIMER_REAL, 0)
            except KeyboardInterrupt:
                interrupts += 1
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert traces(compiled) == expected
