"""Following a host that shows only ids, against matchers that are told everything."""

import random
import subprocess
import sys

import numpy as np
import pytest

import fstconstrain as fc
from fstconstrain.integrations.sequences import Sequences

A, B, AB, STOP, WORD, EOS = range(6)
VOCABULARY = fc.Vocabulary([b"a", b"b", b"ab", b".", b"word", None], EOS)
CONSTRAINT = fc.regex(r"(ab|b){2,}\.")
WIDTH = 40


def first(flags):
    return int(flags.argmax())


def allowed(sequences, ids):
    return np.flatnonzero(sequences.verdict(np.array(ids), WIDTH, first).allowed).tolist()


def expected(output, budget):
    matcher = CONSTRAINT.compile(VOCABULARY).matcher(max_tokens=budget)
    for token in output:
        assert matcher.is_finished or matcher.consume(token)
    return [EOS] if matcher.is_finished else [at for at in range(6) if matcher.validate([at])]


@pytest.mark.parametrize("budget", [None, 3, 6])
def test_sequences_in_turn_that_go_back_after_drafts(budget):
    rng = random.Random(budget)
    sequences = Sequences(CONSTRAINT, VOCABULARY, budget, branches=True)
    rows = [([WORD] * length, []) for length in (1, 2, 2, 5)]
    for _ in range(600):
        prompt, output = rng.choice(rows)
        tokens = allowed(sequences, prompt + output)
        assert tokens == expected(output, budget), (prompt, output)
        if output and (EOS in output[:-1] or rng.random() < 0.2):
            del output[rng.randrange([*output, EOS].index(EOS) or 1) :]
            tokens = expected(output, budget)
        output.append(rng.choice(tokens))


def test_without_branches_only_a_step_forward_goes_on():
    sequences, start = Sequences(CONSTRAINT, VOCABULARY, None), expected([], None)
    for ids, tokens in [([WORD], start), ([WORD, A], [B]), ([WORD, A, B], start)]:
        assert allowed(sequences, ids) == tokens
    assert allowed(sequences, [WORD, A]) == start
    sequences.reset()
    assert allowed(sequences, [WORD, A, A]) == start


def test_a_masked_token_ends_the_output_with_a_warning():
    sequences = Sequences(CONSTRAINT, VOCABULARY, None)
    for ids in [WORD], [WORD, B]:
        assert sequences.verdict(ids, WIDTH, first).warning is None
    flags, warning = sequences.verdict([WORD, B, STOP], WIDTH, first)
    assert np.flatnonzero(flags).tolist() == [EOS]
    assert "the masked token 3 was chosen" in str(warning)


def test_a_limit_ends_the_output_with_a_warning(set_limits):
    sequences = Sequences(fc.regex("(a|b)*a(a|b){9}word"), VOCABULARY, None)
    set_limits(max_step_work=1)
    flags, warning = sequences.verdict([WORD], WIDTH, first)
    assert np.flatnonzero(flags).tolist() == [EOS]
    assert "max_step_work" in str(warning)


@pytest.mark.parametrize(("favourite", "count"), [(A, 1), (B, 0)])
def test_a_warning_tells_that_the_budget_went_against_the_model(favourite, count):
    sequences = Sequences(CONSTRAINT, VOCABULARY, 3)
    verdicts = [sequences.verdict([WORD] + [B] * at, WIDTH, lambda _: favourite) for at in (0, 1)]
    assert [type(each.warning) for each in verdicts].count(fc.BudgetWarning) == count


def test_the_context_bounds_the_budget():
    sequences = Sequences(CONSTRAINT, VOCABULARY, 9, context=5)
    assert allowed(sequences, [WORD] * 2) == expected([], 3) != expected([], 9)
    assert "leaves 1 tokens" in str(sequences.verdict([WORD] * 4, WIDTH, first).warning)


def test_too_small_a_budget_is_refused_at_once():
    with pytest.raises(fc.ConstraintError, match="needs 3 tokens"):
        Sequences(CONSTRAINT, VOCABULARY, 2)


def test_the_adapters_load_no_torch():
    program = """
import sys
import fstconstrain.integrations.llama_cpp, fstconstrain.integrations.mlx_lm
assert not {"torch", "transformers"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
