import copy
import pickle
import random
import re
import subprocess
import sys

import numpy as np
import pytest
import torch
from support.limits import failing_after
from support.random_expressions import constraint_of, random_expression, random_vocabulary
from support.walks import small_vocabulary

import fstconstrain as fc

TOKENS = [None, b"a", b"b", b"ab", b" ", b" a", b"bb"]
VOCABULARY = fc.Vocabulary(TOKENS, 0)
EOS, A, B, AB, SPACE, SPACE_A, BB = range(7)


def matcher_of(pattern, vocabulary=VOCABULARY, **options):
    return fc.regex(pattern).compile(vocabulary).matcher(**options)


def ids_in(words):
    return np.flatnonzero(
        np.unpackbits(np.asarray(words).view(np.uint8), bitorder="little")
    ).tolist()


def allowed(matcher):
    words = np.full(9, -1, np.int32)
    matcher.fill_bitmask(words)
    return ids_in(words)


def outputs(matcher, ends, depth, ids=()):
    """Every finished output of up to `depth` tokens, by consuming and rolling back."""
    tokens = allowed(matcher)
    assert tokens, "a dead end"
    assert tokens == [token for token in range(max(tokens) + 3) if matcher.validate([token])]
    assert matcher.is_accepting == (ends[0] in tokens)
    if matcher.is_accepting:
        yield ids
    for token in tokens:
        if token not in ends and len(ids) < depth:
            assert matcher.consume(token)
            yield from outputs(matcher, ends, depth, (*ids, token))
            matcher.rollback(1)


@pytest.mark.parametrize("pattern", ["a*b", "(ab| )+", "b?", " a{1,3}"])
@pytest.mark.parametrize("prefix", [b"", b" ", b"a", b"b a"])
@pytest.mark.parametrize("max_tokens", [None, 4])
@pytest.mark.parametrize("strips", [False, True])
def test_outputs_equal_brute_force(pattern, prefix, max_tokens, strips):
    first = [token and token.removeprefix(b" ") for token in TOKENS] if strips else TOKENS
    vocabulary = fc.Vocabulary(TOKENS, 0, first_tokens=first)
    expected, sequences = set(), [()]
    for ids in sequences:
        # A prefix goes on from earlier text, so its first token keeps its space.
        data = b"".join((TOKENS if at or prefix else first)[token] for at, token in enumerate(ids))
        if re.fullmatch(re.escape(prefix) + pattern.encode(), data):
            expected.add(ids)
        if len(ids) < 4:
            sequences += [(*ids, token) for token in range(1, 7)]
    matcher = matcher_of(pattern, vocabulary, prefix=prefix, max_tokens=max_tokens)
    assert set(outputs(matcher, [EOS], 9 if max_tokens else 4)) == expected


@pytest.mark.parametrize("seed", range(10))
def test_any_use_equals_a_replay_on_the_compiled_constraint(seed):
    draw = random.Random(seed)
    vocabulary = random_vocabulary(draw)
    for _ in range(10):
        try:
            compiled = constraint_of(random_expression(draw, 4)[0]).compile(vocabulary)
        except fc.ConstraintError:
            continue
        pool = [(compiled.matcher(), [compiled.start])]
        for _ in range(60):
            matcher, states = draw.choice(pool)
            move, offered = draw.random(), compiled.allowed_tokens(states[-1])
            if move < 0.7:
                token = draw.choice(offered if move < 0.5 else range(-1, vocabulary.size + 1))
                assert matcher.consume(token) == (token in offered)
                states += [compiled.advance(states[-1], token)] if token in offered else []
            elif move < 0.85:
                count = draw.randrange(len(states))
                matcher.rollback(count)
                del states[len(states) - count :]
            elif move < 0.95:
                pool.append((matcher.fork(), states.copy()))
            else:
                matcher.reset()
                del states[1:]
            assert allowed(matcher) == compiled.allowed_tokens(states[-1])


def test_a_finished_matcher_allows_only_eos():
    matcher = matcher_of("a+", max_tokens=2)
    assert (matcher.validate([A, A, A]), matcher.validate(torch.tensor([A, EOS, EOS, A]))) == (2, 3)
    assert [matcher.consume(token) for token in (EOS, A, np.int64(A))] == [False, True, True]
    assert (allowed(matcher), matcher.is_finished) == ([EOS], False)
    assert [matcher.consume(token) for token in (EOS, A, EOS)] == [True, False, True]
    assert (allowed(matcher), matcher.is_finished, matcher.is_accepting) == ([EOS], True, True)
    matcher.rollback(3)
    assert (allowed(matcher), matcher.is_finished) == ([EOS, A], False)


def test_rollback_has_no_depth_limit():
    matcher = matcher_of("a*b", max_tokens=50_001)
    assert all(matcher.consume(A) for _ in range(50_000))
    assert allowed(matcher) == [B, AB]
    matcher.rollback(50_000)
    assert allowed(matcher) == [A, B, AB]


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))]
)
def test_a_copy_goes_on_by_itself(clone):
    matcher = matcher_of("a*b", prefix=b" ", max_tokens=2)
    matcher.consume(SPACE_A)
    twin = clone(matcher)
    assert allowed(twin) == [B, AB]
    twin.rollback(1)
    assert (allowed(twin), allowed(matcher)) == ([SPACE, SPACE_A], [B, AB])


@pytest.mark.parametrize("make", [np.zeros, torch.zeros])
def test_a_batch_is_filled_row_by_row(make):
    whole = make((6, 3), dtype=np.int32 if make is np.zeros else torch.int32)
    whole[:] = 7
    fc.fill_bitmasks([matcher_of("a"), None, matcher_of("b+")], whole[::2, :2])
    assert whole.tolist() == [[2, 0, 7], [7] * 3, [-1, -1, 7], [7] * 3, [68, 0, 7], [7] * 3]


@pytest.mark.parametrize("call", ["fill", "consume"])
def test_a_limit_ends_only_its_own_matcher(call):
    vocabulary = small_vocabulary()
    hard = failing_after("x").compile(vocabulary).matcher()
    easy = matcher_of("a", vocabulary)
    x, y = vocabulary.tokens.index(b"x"), vocabulary.tokens.index(b"y")
    assert (hard.validate([x, y]), hard.forced_tokens(), hard.error) == (1, [], None)
    assert hard.consume(x)
    assert call == "fill" or not hard.consume(y)
    out = np.zeros((3, 9), np.int32)
    fc.fill_bitmasks([easy, hard, easy], out)
    assert list(map(ids_in, out)) == [[98], [EOS], [98]]
    assert isinstance(hard.error, fc.LimitError)
    assert (hard.is_finished, hard.is_accepting, hard.consume(EOS)) == (True, False, False)
    hard.rollback(1)
    assert (hard.fork().error, easy.error) == (hard.error, None)
    hard.reset()
    assert (hard.error, allowed(hard)) == (None, [x])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda it: it.consume(1.0), "must be an integer, not 1.0"),
        (lambda it: it.consume([A]), "must be an integer"),
        (lambda it: it.validate(A), "sequence of token ids"),
        (lambda it: it.validate([B, None]), "must be an integer, not None"),
        (lambda it: it.rollback(2), "cannot roll back 2 tokens: the matcher has consumed 1"),
        (lambda it: it.rollback(-1), "cannot roll back -1"),
        (lambda it: it.fill_bitmask(np.zeros((1, 1), np.int32)), "2 dimensions"),
        (lambda it: fc.fill_bitmasks(it, np.zeros((1, 1), np.int32)), "list of matchers"),
        (lambda it: fc.fill_bitmasks([it, 3], np.zeros((2, 1), np.int32)), r"matchers\[1\] is 3"),
        (lambda it: fc.fill_bitmasks([it], np.zeros((2, 1), np.int32)), "2 rows for 1 matchers"),
        (lambda it: fc.fill_bitmasks([it], np.zeros(1, np.int32)), "1 dimensions"),
        (lambda it: fc.fill_bitmasks([it], np.zeros((1, 0), np.int32)), "1 words a row"),
        (lambda it: fc.fill_bitmasks([it], torch.zeros(1, 1)), "torch.float32"),
        (lambda it: fc.fill_bitmasks([it], [[0]]), "it is a list"),
        (lambda it: fc.fill_bitmasks([it, it], torch.zeros(1).int().expand(2, 1)), "overlap"),
        (lambda it: matcher_of("a", prefix="a"), "prefix must be bytes"),
        (lambda it: matcher_of("a", prefix=b"z"), "cannot spell b'z'"),
        (lambda it: matcher_of("a", max_tokens=1.5), "max_tokens must be an integer"),
        (lambda it: matcher_of("aaa", max_tokens=2), "max_tokens=2 is too small.* needs 3"),
        (lambda it: matcher_of("a?", max_tokens=-1), "max_tokens=-1 is too small"),
    ],
)
def test_bad_arguments_are_refused_and_change_nothing(call, message):
    matcher = matcher_of("ab")
    matcher.consume(A)
    with pytest.raises(fc.ConstraintError, match=message):
        call(matcher)
    assert allowed(matcher) == [B]


def test_a_whole_loop_needs_no_torch():
    program = """
import sys, numpy as np, fstconstrain as fc
matcher = fc.regex("b").compile(fc.Vocabulary([None, b"a", b"b"], 0)).matcher(max_tokens=1)
bits, logits = np.zeros((1, 1), np.int32), np.zeros((1, 3), np.float16)
fc.fill_bitmasks([matcher], bits)
fc.apply_bitmask(logits, bits)
assert [logits.argmax()] == matcher.forced_tokens() == [2]
assert "torch" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_it_tells_whether_the_budget_has_taken_a_token_from_a_mask():
    matcher = matcher_of("a+b", max_tokens=3)
    assert not matcher.budget_narrowed
    assert matcher.consume(A)
    assert not matcher.budget_narrowed
    assert matcher.consume(A)
    assert matcher.budget_narrowed
    assert allowed(matcher) == [B, AB]
    assert matcher.consume(B)
    assert matcher.budget_narrowed
    matcher.rollback(2)
    assert not matcher.budget_narrowed
    assert not matcher_of("a+b").budget_narrowed
