import gc
import random

import pytest
from support.oracles import texts_over
from support.random_expressions import ALPHABET, random_expression
from support.rules import Deferred

import fstconstrain as fc
from fstconstrain import automata
from fstconstrain.automata import FAIL, accepts, is_empty, is_regular, lower, shortest_text
from fstconstrain.expression import build, charset, nodes

TEXTS = texts_over(ALPHABET, 4)
A, B = build.literal("a"), build.literal("b")


@pytest.mark.parametrize("seed", range(10))
def test_terms_match_what_their_expressions_do(seed):
    rng = random.Random(seed)
    for _ in range(30):
        expression, is_valid = random_expression(rng)
        for text in TEXTS:
            assert accepts(expression, text) == bool(is_valid(text)), (expression, text)


@pytest.mark.parametrize("seed", range(10))
def test_the_shortest_text_is_valid_and_none_is_shorter(seed):
    rng = random.Random(seed)
    for _ in range(60):
        expression, is_valid = random_expression(rng, captures=False)
        shortest = shortest_text(expression)
        sizes = [len(text.encode()) for text in TEXTS if is_valid(text)]
        assert (shortest is None) == is_empty(expression)
        if shortest is None:
            assert not sizes
        else:
            assert is_valid(shortest)
            assert all(len(shortest.encode()) <= size for size in sizes)


def test_character_sets_encode_exactly_their_members():
    rng = random.Random(0)
    edges = [0, 0x7F, 0x80, 0x7FF, 0x800, 0xD7FF, 0xE000, 0xFFFF, 0x10000, 0x10FFFF]
    for _ in range(40):
        cuts = sorted(rng.choice([rng.choice(edges), rng.randrange(0x110000)]) for _ in range(6))
        members = charset.from_ranges(zip(cuts[::2], cuts[1::2], strict=True))
        probes = {min(max(cut + step, 0), 0x10FFFF) for cut in cuts + edges for step in (-1, 0, 1)}
        for point in probes:
            expected = any(low <= point <= high for low, high in members)
            assert accepts(build.chars(members), chr(point)) == expected


@pytest.mark.parametrize("data", [b"\xc0\x80", b"\xe0\x9f", b"\xed\xa0", b"\xf4\x90", b"\x80"])
def test_invalid_utf8_is_a_dead_end(data):
    assert lower(build.ANY_TEXT).run(data) is FAIL


def test_counters_are_not_unrolled():
    before = automata.STORE.term_count
    term = lower(build.repeat(build.repeat(A, 1, 10**9), 1, 10**30))
    assert term.run(b"a" * 30).accepting
    assert automata.STORE.term_count - before < 3000


def test_a_loop_returns_to_the_same_state():
    items = Deferred(lambda: build.choice([B, build.sequence(A, items)]))
    assert lower(items).run(b"a" * 100) is lower(items)
    assert not is_regular(items)


def test_a_deep_stack_is_built_and_freed_without_recursion():
    nested = Deferred(lambda: build.optional(build.sequence(A, nested, B)))
    automata.clear_cache()
    gc.collect()
    before = automata.STORE.term_count
    term = lower(nested).run(b"a" * 200_000)
    assert not term.run(b"b" * 199_999).accepting
    assert term.run(b"b" * 200_000).accepting
    del term
    automata.clear_cache()
    assert automata.STORE.term_count - before < 10


def test_rules_are_built_only_when_reached():
    built = []
    later = Deferred(lambda: built.append("later") or B)
    term = lower(build.sequence(A, A, later)).run(b"a")
    assert not term.accepting
    assert not built
    assert term.run(b"ab").accepting
    assert built == ["later"]


def test_the_shortest_text_through_a_recursive_capture():
    value = Deferred(lambda: build.choice([build.literal("aaa"), wrapped]))
    wrapped = Deferred(lambda: nodes.Capture(build.sequence(B, value), lambda _: B))
    assert shortest_text(wrapped) == "baaab"


def test_a_tree_too_deep_for_the_stack_is_refused():
    expression = A
    for _ in range(7000):
        expression = nodes.Repeat(nodes.Sequence((expression, B)), 0, 2)
    with pytest.raises(fc.LimitError, match="nests more than"):
        lower(expression)
