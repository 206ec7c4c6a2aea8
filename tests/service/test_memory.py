"""Memory stays flat. These are `benchmarks/service.py`'s loads, scaled down with the caches."""

import gc
import sys
import weakref

import pytest
from support.traces import KINDS, new_vocabulary, traces

from fstconstrain.automata import clear_cache


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("load", "count"),
    [
        ("different schemas", 1500),
        ("large schemas", 40),
        ("large patterns", 20),
        ("large grammars", 20),
        ("steps in recursive JSON", 300_000),
        ("calls of one processor", 40_000),
    ],
)
def test_resident_memory_levels_off(load, count):
    from benchmarks.harness.processes import in_new_process
    from benchmarks.service_loads import memory_curve

    curve = in_new_process(memory_curve, load, new_vocabulary(), count, 2 << 20)
    assert max(curve[5:]) - max(curve[:5]) < 12, curve


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_outlives_its_owner(kind):
    compiled = KINDS[kind]().compile(new_vocabulary())
    traces(compiled)
    parts = [compiled, compiled.constraint, compiled.vocabulary, compiled.lexicon.composer]
    references = list(map(weakref.ref, parts))
    del compiled, parts
    clear_cache()
    gc.collect()
    assert [reference() for reference in references] == [None] * 4
