import random

import numpy as np
import pytest
import torch

import fstconstrain as fc
from fstconstrain.automata import clear_cache
from fstconstrain.composition._rows import row_of, token_set

TOKENS = [b"f", b"oo", b"foo", b"for", b"food", b"d", b"", b"foo", None, None]
ENDS = [8, 9]


@pytest.fixture
def compiled():
    return fc.regex("(foo)+d").compile(fc.Vocabulary(TOKENS, ENDS))


def test_duplicates_are_allowed_and_empty_tokens_are_not(compiled):
    assert compiled.allowed_tokens(compiled.start) == [0, 2, 4, 7]


def test_states_are_equal_however_they_were_reached(compiled):
    whole = compiled.advance(compiled.start, 2)
    clear_cache()
    in_parts = compiled.advance(compiled.advance(compiled.start, 0), np.int64(1))
    assert whole == in_parts != compiled.start
    assert len({whole, in_parts, compiled.advance(compiled.start, torch.tensor(7))}) == 1


def test_every_end_token_is_allowed_only_at_an_end(compiled):
    with pytest.raises(fc.ConstraintError, match="not complete yet"):
        compiled.advance(compiled.start, 8)
    done = compiled.advance(compiled.start, 4)
    assert compiled.is_accepting(done)
    assert (
        compiled.allowed_tokens(done) == compiled.allowed_tokens(compiled.advance(done, 9)) == ENDS
    )


@pytest.mark.parametrize("make", [np.full, torch.full])
def test_a_bitmask_is_overwritten_to_its_end(compiled, make):
    out = make((3,), -1, dtype=np.int32 if make is np.full else torch.int32)
    compiled.fill_bitmask(compiled.start, out)
    assert out.tolist() == [0b10010101, 0, 0]


def test_bit_31_is_the_sign_of_its_word():
    vocabulary = fc.Vocabulary([*[b"x"] * 31, b"a", b"a", None], [33])
    compiled, out = fc.regex("a").compile(vocabulary), np.zeros(2, np.int32)
    compiled.fill_bitmask(compiled.start, out)
    assert out.tolist() == [-(2**31), 1]


def test_a_language_that_cannot_be_spelled_is_refused_at_compile():
    with pytest.raises(fc.ConstraintError, match="cannot spell"):
        fc.regex("(foo)+x").compile(fc.Vocabulary(TOKENS, ENDS))


def test_unique_items_that_cannot_be_closed_are_refused_at_compile():
    unique = fc.json_schema({"type": "array", "items": {"type": "string"}, "uniqueItems": True})
    with pytest.raises(fc.ConstraintError, match="cannot spell"):
        unique.compile(fc.Vocabulary([b"[", b'"', b"a", b"b", b",", None], [5]))


def test_forced_bytes_stop_at_the_first_choice(compiled):
    assert compiled.forced_bytes(compiled.start) == b"foo"
    assert compiled.forced_bytes(compiled.advance(compiled.start, 2)) == b""


def test_precompile_finds_each_distinct_row_once(compiled):
    rows = sorted(row.tokens() for row in compiled.precompile())
    assert rows == [[0, 2, 4, 5, 7], [0, 2, 4, 7], [1], ENDS]
    again = compiled.constraint.compile(compiled.vocabulary)
    assert sorted(row.tokens() for row in again.precompiled_rows) == rows


def test_precompile_refuses_a_recursive_constraint(compiled):
    nested = fc.grammar('root ::= "f" root "d" | "oo"').compile(compiled.vocabulary)
    with pytest.raises(fc.ConstraintError, match="finitely many states"):
        nested.precompile()


def test_an_eviction_does_not_make_a_step_look_down_the_stack(set_limits):
    vocabulary = fc.Vocabulary([b"(", b")", b"x", None], [3])
    compiled = fc.grammar('root ::= "(" root ")" | "x"').compile(vocabulary)
    state = compiled.start
    for _ in range(5000):
        state = compiled.advance(state, 0)
    clear_cache()
    set_limits(max_step_work=2000)
    assert compiled.allowed_tokens(compiled.advance(state, 0)) == [0, 2]


@pytest.mark.parametrize("seed", range(20))
def test_rows_with_the_same_tokens_are_one_however_they_are_made(seed):
    rng, words = random.Random(seed), 400
    ids = [rng.randrange(rng.choice([64, 32 * words])) for _ in range(rng.randrange(20))]
    extra = rng.choice([token for token in range(64) if token not in ids])
    listed = token_set(ids, words)
    rows = [
        row_of([listed], None, words),
        row_of([token_set(ids[::-1], words), token_set(ids[:3], words)], None, words),
        row_of([token_set(ids, words, bytes(4 * words))], None, words),
        row_of([listed, token_set([extra], words)], token_set([extra], words), words),
    ]
    assert len(set(rows)) == 1
    assert row_of([token_set([*ids, extra], words)], None, words) not in rows
