"""Limits for one constraint or request reach its later work, and no one else's."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import pytest
import torch
from support.traces import new_vocabulary

import fstconstrain as fc
from fstconstrain.automata import clear_cache

DEEP = "(" * 120 + "a" + ")" * 120
# Its long text is built only once `{` has been written.
LAZY = {"type": "object", "properties": {"a": {"items": {"const": "x" * 5000}, "minItems": 1}}}
OPENING = b'{"a":["x'


@pytest.fixture(autouse=True)
def cold():
    clear_cache()


def ids(vocabulary):
    return [vocabulary.tokens.index(bytes([byte])) for byte in OPENING]


def error_of(matcher, vocabulary):
    assert all(map(matcher.consume, ids(vocabulary))) == (matcher.error is None)
    return matcher.error


def test_a_block_changes_limits_for_its_own_thread_alone():
    with fc.using_limits(max_nesting=150), ThreadPoolExecutor(1) as pool:
        with fc.using_limits(max_states=77):
            assert (fc.get_limits().max_nesting, fc.get_limits().max_states) == (150, 77)
        nested = fc.regex(DEEP)
        with pytest.raises(fc.LimitError, match=r"set_limits\(max_nesting"):
            pool.submit(fc.regex, DEEP).result()
    assert fc.get_limits().max_nesting == 100
    assert pickle.loads(pickle.dumps(nested + "b")).matches("ab")


@pytest.mark.parametrize("copy", [lambda each: each, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_constraint_keeps_its_limits(copy):
    vocabulary = new_vocabulary()
    with fc.using_limits(max_step_work=20_000):
        frugal = fc.json_schema(LAZY)
    with pytest.raises(fc.LimitError, match=r"max_step_work=20,000.*using_limits"):
        copy(frugal).matches(OPENING.decode())
    compiled = copy(frugal.compile(vocabulary))
    assert error_of(compiled.matcher(), vocabulary)
    with pytest.raises(fc.LimitError, match="max_step_work=20,000"):
        reduce(compiled.advance, ids(vocabulary), compiled.start)
    with fc.using_limits(max_step_work=10**6):
        generous = compiled.matcher()
    assert not error_of(generous, vocabulary)


@pytest.mark.parametrize("max_tokens", [None, 9000])
def test_a_request_fails_alone_by_its_own_limits(max_tokens):
    vocabulary = new_vocabulary()
    compiled = fc.json_schema(LAZY).compile(vocabulary)
    with fc.using_limits(max_step_work=20_000):
        frugal = compiled.matcher(max_tokens=max_tokens)
    assert error_of(frugal, vocabulary)
    assert not error_of(compiled.matcher(max_tokens=max_tokens), vocabulary)


def test_a_processor_keeps_its_limits():
    vocabulary = new_vocabulary()
    constraint = fc.json_schema(LAZY)
    with fc.using_limits(max_step_work=20_000):
        processor = fc.ConstraintLogitsProcessor(constraint, vocabulary)
    rows = [torch.tensor([[0, *ids(vocabulary)[:length]]]) for length in range(len(OPENING))]
    with pytest.raises(fc.LimitError, match="max_step_work=20,000"):
        [processor(row, torch.zeros(1, vocabulary.size)) for row in rows]


@pytest.mark.parametrize("bad", [{"max_cache_bytes": 9}, {"max_speed": 9}, {"max_states": 0}])
def test_a_bad_limit_is_refused(bad):
    with pytest.raises(fc.ConstraintError, match=next(iter(bad))):
        fc.using_limits(**bad)
