"""Constraints, vocabularies and processors survive copying, and a journey to another process."""

import copy
import functools
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest
import torch
from support.traces import KINDS, new_vocabulary, traces

import fstconstrain as fc


def repickled(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.fixture(scope="module")
def worker():
    """A process that shares nothing with this one, not even the seed of `hash`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, repickled])
def test_a_copy_has_the_same_masks(kind, clone):
    constraint, vocabulary = KINDS[kind](), new_vocabulary()
    compiled = constraint.compile(vocabulary)
    expected = traces(compiled)
    assert traces(clone(constraint).compile(clone(vocabulary))) == expected
    assert traces(clone(compiled)) == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_spawned_worker_has_the_same_masks(kind, worker):
    compiled = KINDS[kind]().compile(new_vocabulary(complete=False))
    assert worker.submit(traces, compiled).result() == traces(compiled)


def test_a_processor_works_in_a_spawned_worker(worker, tokenizer):
    processor = fc.ConstraintLogitsProcessor(KINDS["schema"](), tokenizer, max_new_tokens=30)
    ids, scores = torch.tensor([[5, 6]]), torch.zeros(1, len(tokenizer))
    there = worker.submit(processor, ids, scores).result()
    assert torch.equal(there, processor(ids, scores))


@pytest.mark.parametrize(
    ("make", "source"),
    [
        (fc.regex, "a("),
        (fc.regex, "(" * 200),
        (fc.grammar, "root ::= missing"),
        (fc.json_schema, {"items": {"type": "text"}}),
    ],
    ids=["regex", "limit", "grammar", "schema"],
)
def test_an_error_comes_back_from_a_worker(make, source, worker):
    with pytest.raises(fc.ConstraintError) as here:
        make(source)
    there = worker.submit(make, source).exception()
    assert (type(there), str(there)) == (here.type, str(here.value))


def test_a_long_chain_of_operators_is_pickled():
    chain = functools.reduce(operator.add, [fc.regex("a")] * 1100)
    assert repickled(chain).matches("a" * 1100)


def test_a_state_says_why_it_cannot_be_pickled():
    with pytest.raises(TypeError, match="pickle its constraint"):
        pickle.dumps(fc.regex("a").compile(new_vocabulary()).start)
