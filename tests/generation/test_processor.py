"""The processor called directly, on a vocabulary small enough to read."""

import copy
import gc
import pickle
import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.utils._python_dispatch import TorchDispatchMode

import fstconstrain as fc
from fstconstrain.decoding import CompiledConstraint
from fstconstrain.generation import tracker
from fstconstrain.generation._steps import Step
from fstconstrain.masking.edge_table import shared_table

LETTERS = "$abcxyz"
"""One letter for each token, where $ is EOS."""
VOCABULARY = fc.Vocabulary([None, *(letter.encode() for letter in LETTERS[1:])], [0])
MODEL = SimpleNamespace()


def make(pattern="ab*c", **options):
    patterns = [pattern] if isinstance(pattern, str) else pattern
    return fc.ConstraintLogitsProcessor(
        [fc.regex(each) for each in patterns], VOCABULARY, **options
    )


def ids(*rows):
    return torch.tensor([[LETTERS.index(letter) for letter in row] for row in rows], dtype=int)


def allowed(processor, *rows, width=7, device="cpu"):
    masked = processor(ids(*rows).to(device), torch.ones(len(rows), width, device=device))
    return " ".join("".join(LETTERS[at] for at in row.isfinite().nonzero()) for row in masked)


@pytest.mark.parametrize(
    "script",
    [
        pytest.param("x>a; xa>bc; xab>bc; xabc>$; xabc$>$; xabc$z>$", id="plain"),
        pytest.param(">a; a>bc; >a; xyz>a", id="no prompt ids"),
        pytest.param("x y>a a; xa ya>bc bc; xac yab>$ bc; xac$ yabb>$ bc", id="batch"),
        pytest.param("x x>a a; xa xz>bc $; xab xac>bc $; xac$ xabb>$ bc", id="beams"),
        pytest.param("x y>a a; xa ya>bc bc; yac xab>$ bc; xabb>bc", id="rows move and leave"),
        pytest.param("x>a; xa>bc; xab>bc; xabb>bc; x>a; xa>bc; xab>bc; xac>$", id="rewind"),
        pytest.param("x>a; xa>bc; xab>bc; xac>$; xabb>bc", id="earlier branch"),
        pytest.param("x>a; xz>$; xz>$; xza>$", id="token that was masked"),
        pytest.param("x>a; xa>bc; x>a; xa>bc", id="same prompt again"),
        pytest.param("x>a; xa>bc; yz>a; yza>bc", id="other prompt, same length"),
        pytest.param("xy>a; xya>bc; x>a; xa>bc", id="shorter prompt"),
        pytest.param("x>a; xa>bc; xy>a; xya>bc", id="prompt one token longer"),
        pytest.param("x>a; xa>bc; xac>$; xabb>a; xabba>bc", id="longer prompt that could match"),
        pytest.param("x>a; xa>bc; xac>$; xac$y>a; xac$ya>bc", id="next turn of a chat"),
        pytest.param("x>a; y>a; xa>bc; zzz>a; zzza>bc; xac>$", id="foreign drafts in between"),
    ],
)
def test_states_come_from_the_ids(device, script):
    processor = make(model=MODEL)
    for call in script.split("; "):
        rows, expected = call.split(">")
        assert allowed(processor, *rows.split(" "), device=device) == expected, call


def test_reset_when_the_prompt_is_the_last_output():
    processor = make()
    assert [allowed(processor, row) for row in ("x", "xa", "xac", "xac$")] == ["a", "bc", "$", "$"]
    processor.reset()
    assert allowed(processor, "xac$") == "a"


def test_a_given_prompt_length_overrides_every_guess():
    processor = make(prompt_length=1)
    assert [allowed(processor, row) for row in ("xab", "yabbc", "x", "xy")] == ["bc", "$", "a", "$"]
    with pytest.raises(fc.ConstraintError, match="prompt_length is 1"):
        allowed(processor, "")


def test_each_prompt_has_its_constraint_for_all_its_rows():
    processor = make(["ab", "ac"])
    assert allowed(processor, "x", "x", "x", "x") == "a a a a"
    assert allowed(processor, "xa", "xa", "xa", "xa") == "b b c c"
    with pytest.raises(fc.ConstraintError, match="2 constraints and the batch has 3 rows"):
        allowed(processor, "x", "x", "x")


@pytest.mark.parametrize("width", [4, 8, 100])
def test_an_unexpected_width_is_masked(device, width):
    assert allowed(make("[az]"), "x", width=width, device=device) == ("a" if width < 7 else "az")


def test_a_change_of_width_raises():
    processor = make()
    allowed(processor, "x")
    with pytest.raises(fc.ConstraintError, match="assistant_tokenizer="):
        allowed(processor, "xa", width=8)


def test_only_the_declared_assistant_goes_unmasked():
    processor = make(model=MODEL, assistant_tokenizer=range(100))
    assert processor(ids("zz"), torch.ones(1, 100)).isfinite().all()
    assert allowed(processor, "x") == "a"
    with pytest.raises(fc.ConstraintError, match="changed from 7 columns to 50"):
        allowed(processor, "xa", width=50)


def test_a_target_narrower_than_its_vocabulary_is_not_taken_for_the_assistant():
    model = SimpleNamespace(config=SimpleNamespace(vocab_size=6))
    assert allowed(make(model=model, assistant_tokenizer=range(100)), "x", width=6) == "a"


def test_running_past_eos_warns_but_padding_does_not():
    processor = make("a+")
    with warnings.catch_warnings(action="error"):
        for rows in ("x x", "xa xa", "xa$ xaa", "xa$$ xaaa", "xa$$$ xaaa$"):
            allowed(processor, *rows.split())
    with pytest.warns(UserWarning, match="pass model="):
        allowed(processor, "xa$$$$", "xaaa$$")


@pytest.mark.parametrize(
    ("constraint", "vocabulary", "options", "message"),
    [
        ("a+", VOCABULARY, {}, "not a constraint"),
        ([], VOCABULARY, {}, "empty"),
        (fc.regex("a"), None, {}, "expected a transformers tokenizer"),
        (fc.regex("a"), fc.Vocabulary([b"a"], []), {}, "no EOS"),
        (fc.regex("q"), VOCABULARY, {}, "cannot spell"),
        (fc.regex("a"), VOCABULARY, {"max_new_tokens": 2.5}, "max_new_tokens must be"),
        (fc.regex("a"), VOCABULARY, {"prompt_length": -1}, "prompt_length must be"),
        (fc.regex("a"), VOCABULARY, {"assistant_tokenizer": []}, "needs model="),
    ],
)
def test_bad_arguments_are_refused(constraint, vocabulary, options, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.ConstraintLogitsProcessor(constraint, vocabulary, **options)


@pytest.mark.parametrize(
    ("rows", "scores"), [((1,), (1, 7)), ((1, 1), (7,)), ((2, 1), (1, 7)), ((0, 1), (0, 7))]
)
def test_bad_shapes_are_refused(rows, scores):
    with pytest.raises(fc.ConstraintError, match="expected"):
        make()(torch.ones(rows, dtype=int), torch.ones(scores))


def test_outputs_tell_complete_from_cut_short():
    processor = make()
    with pytest.raises(fc.ConstraintError, match="has not been called"):
        processor.outputs(ids("xac"))
    allowed(processor, "x")
    outputs = processor.outputs(ids("xac$$", "xabbc", "xabbb", "xacz$", "xab$$"))
    assert [output.text for output in outputs] == ["ac", "abbc", "abbb", "ac", "ab"]
    assert [output.complete for output in outputs] == [True, True, False, False, False]
    assert outputs[0].value == "ac"
    with pytest.raises(fc.ConstraintError, match="stopped at 'abbb'"):
        _ = outputs[2].value


def test_outputs_of_a_generation_that_ran_in_another_thread():
    processor = make()
    allowed(processor, "x")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(allowed, processor, "xac$y").result()
    assert processor.outputs(ids("xac$yabc$"))[0].value == "abc"
    with pytest.raises(fc.ConstraintError, match="prompts included"):
        processor.outputs(ids("abc$"))


class Transfers(TorchDispatchMode):
    """Counts the bytes that go to the meta device, whose tensors raise if they are read back."""

    sent = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        result = operation(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor) and result.is_meta:
            self.sent += sum(arg.nbytes for arg in args if getattr(arg, "is_cpu", False))
        return result


def test_after_precompile_only_row_numbers_go_to_the_device():
    vocabulary = copy.copy(VOCABULARY)
    compiled = fc.regex("ab*cx?").compile(vocabulary)
    rows = compiled.precompile()
    processor = fc.ConstraintLogitsProcessor(compiled, vocabulary)
    scores = torch.empty(1, 7, device="meta")
    processor(ids("x"), scores)
    table = shared_table(vocabulary, 7, scores.device)
    assert table.uploads == len(rows)
    with Transfers() as transfers:
        for row in "xa", "xab", "xabc", "xabcx", "xabcx$":
            assert processor(ids(row), scores).is_meta
    assert (table.uploads, transfers.sent) == (len(rows), 5 * 8)


@pytest.mark.parametrize("budget", [None, 3])
def test_fake_scores_are_never_read(budget):
    processor = make(max_new_tokens=budget)
    rows = [ids(row) for row in ("x", "xa", "xab", "xabc", "xabc$")]
    with FakeTensorMode(allow_non_fake_inputs=True):
        scores = torch.empty(1, 7)
        assert [processor(row, scores).shape for row in rows] == [scores.shape] * 5
    assert allowed(processor, "xac") == "$"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
@pytest.mark.parametrize("budget", [None, 3])
def test_a_copy_goes_on_from_the_same_place(clone, budget):
    processor = make(max_new_tokens=budget)
    assert allowed(clone(processor), "y") == "a"
    allowed(processor, "x")
    allowed(processor, "xa")
    assert allowed(clone(processor), "xab") == ("c" if budget else "bc")
    assert allowed(processor, "xac") == "$"


def test_threads_share_one_processor():
    processor = make("(abc)*x")
    barrier = threading.Barrier(8, timeout=60)

    def run(number):
        prompt, seen = "z" * number + "yy", []
        for length in range(30):
            barrier.wait()
            seen.append(allowed(processor, prompt + ("abc" * 10)[:length]))
        return seen

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(run, range(8))) == [["ax", "b", "c"] * 10] * 8


def test_one_generation_may_move_between_threads():
    processor = make()
    for row, expected in ("x", "a"), ("xa", "bc"), ("xac", "$"):
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(allowed, processor, row).result() == expected


@pytest.mark.parametrize("method", ["step", "row"])
def test_an_interrupted_call_can_be_repeated(monkeypatch, method):
    def interrupt(*args):
        raise KeyboardInterrupt

    processor = make()
    allowed(processor, "x")
    with monkeypatch.context() as patch:
        patch.setattr(CompiledConstraint, method, interrupt)
        with pytest.raises(KeyboardInterrupt):
            allowed(processor, "xa")
    assert [allowed(processor, "xa"), allowed(processor, "xac")] == ["bc", "$"]


def test_memory_is_bounded_and_forgetting_changes_no_mask(monkeypatch):
    def count_steps():
        gc.collect()
        return sum(type(each) is Step for each in gc.get_objects())

    monkeypatch.setattr(tracker, "_MAX_STEPS", 20)
    processor, before = make("([ab][ab]c)*"), count_steps()
    draw, row = random.Random(0), ""
    for call in range(1000):
        assert allowed(processor, "x" + row) == ["$ab", "ab", "c"][len(row) % 3]
        if call < 900 and draw.random() < 0.1:
            row = row[: -draw.randint(1, 5)]
        row += "c" if len(row) % 3 == 2 else draw.choice("ab")
    assert len(row) > 500
    assert count_steps() - before <= 25


def test_arguments_of_the_wrong_kind_are_refused(tokenizer):
    with pytest.raises(fc.ConstraintError, match="ids as a tensor, not list"):
        make()([[1]], torch.ones(1, 7))
    for scores in torch.ones(1, 7).numpy(), torch.ones(1, 7, dtype=int):
        with pytest.raises(fc.ConstraintError, match="tensor of floats"):
            make()(ids("x"), scores)
    with pytest.raises(fc.ConstraintError, match="not its name"):
        fc.ConstraintLogitsProcessor(fc.regex("a"), tokenizer, model="gpt2")
