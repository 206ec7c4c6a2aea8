"""The cache reports itself, and other people's constraints leave an output in flight alone."""

import gc

import pytest
from support.traces import KINDS, new_vocabulary, traces

import fstconstrain as fc
from fstconstrain.automata import STORE, clear_cache, count_work


def schema(number):
    return {"properties": {f"key {number} {at}": {"type": "string"} for at in range(8)}}


def use(number, vocabulary):
    matcher = fc.json_schema(schema(number)).compile(vocabulary).matcher()
    matcher._row()
    assert matcher.validate([vocabulary.tokens.index(bytes([byte])) for byte in b'{"key']) == 5


def work_of(function, *arguments):
    before = count_work()
    function(*arguments)
    return count_work() - before


def test_the_figures_follow_the_cache():
    clear_cache()
    before = fc.cache_info()
    compiled = KINDS["schema"]().compile(new_vocabulary())
    traces(compiled)
    warm = fc.cache_info()
    assert warm.cache_bytes > before.cache_bytes
    assert warm.states > before.states
    assert warm.label_bytes > 0
    assert warm.clearings == before.clearings
    clear_cache()
    after = fc.cache_info()
    assert (after.cache_bytes, after.clearings) == (0, before.clearings + 1)


def test_making_constraints_flushes_no_output_in_flight(monkeypatch):
    clear_cache()
    vocabulary = new_vocabulary()
    in_flight = KINDS["schema"]().compile(vocabulary)
    traces(in_flight)
    warm, before = work_of(traces, in_flight), fc.cache_info()
    monkeypatch.setattr(gc, "collect", lambda *_: pytest.fail("the collector was called"))
    for number in range(2500):
        fc.json_schema(schema(number))
    for number in range(100):
        use(number, vocabulary)
    after = fc.cache_info()
    assert (after.clearings, after.sweeps) == (before.clearings, before.sweeps)
    assert work_of(traces, in_flight) <= warm


@pytest.mark.parametrize("key_order", ["schema", "any"])
def test_a_dead_constraint_is_freed_at_once_while_another_is_in_flight(key_order):
    vocabulary = new_vocabulary()
    in_flight = KINDS["schema"]().compile(vocabulary)
    traces(in_flight)

    def write_one():
        compiled = fc.json_schema(schema(0), key_order=key_order).compile(vocabulary)
        state = compiled.start
        for byte in b'{"key 0 1": "a", "key 0 5": "", "other": 1}':
            compiled.row(state)
            state = compiled.advance(state, vocabulary.tokens.index(bytes([byte])))
        return STORE.term_count

    gc.collect()
    gc.disable()
    try:
        write_one()
        before = STORE.term_count
        assert write_one() > before + 50
        assert STORE.term_count == before
        assert gc.collect() == 0
    finally:
        gc.enable()


def sweeps_while_idle():
    vocabulary = new_vocabulary()
    for number in range(200):
        use(number, vocabulary)
    return STORE.sweeps, STORE.size


def test_dead_constraints_are_swept_when_nothing_is_in_flight():
    from benchmarks.harness.processes import in_new_process

    sweeps, size = in_new_process(sweeps_while_idle)
    assert sweeps > 1
    assert size < 3 << 20
