import importlib.util
import os
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from support.masks import assert_same, awkward_case, awkward_cases, packed, slowly_masked
from torch.utils._python_dispatch import TorchDispatchMode

import fstconstrain as fc
from fstconstrain.masking import kernels, portable
from fstconstrain.masking._cpu import HostBits

SIZES = [1, 31, 32, 33, 1000]
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def on_cpu(scores, bits, slots):
    return HostBits(bits.numpy()).masked(scores, slots)


def in_torch(scores, bits, slots):
    return portable.masked(scores, bits, torch.tensor(slots))


def on_cuda(scores, bits, slots):
    with warnings.catch_warnings(action="error"):
        return kernels.masked(scores.cuda(), bits.cuda(), torch.tensor(slots).cuda())


@pytest.mark.parametrize("kernel", [on_cpu, in_torch, pytest.param(on_cuda, marks=needs_cuda)])
def test_new_scores_equal_the_slow_way(kernel):
    for scores, allowed, arrange, size in awkward_cases([*SIZES, 9000]):
        bits = packed(allowed, max(size, scores.shape[1]))
        slots, given = list(range(len(allowed))), arrange(scores)
        expected = slowly_masked(scores, allowed, [slot == 0 for slot in slots])
        assert_same(kernel(given, bits, slots), expected)
        assert_same(given, scores)


@pytest.mark.parametrize("rows", [None, [], [7, 0, 2, 0]])
@pytest.mark.parametrize("way", ["cpu", "numpy", "torch", pytest.param("cuda", marks=needs_cuda)])
def test_in_place_equals_the_slow_way(way, rows):
    for scores, allowed, arrange, size in awkward_cases(SIZES):
        chosen = list(range(len(scores))) if rows is None else rows
        expected = scores.clone()
        expected[chosen] = slowly_masked(scores, allowed)[chosen]
        logits = arrange(scores.to("cuda" if way == "cuda" else "cpu"))
        bits = arrange(packed(allowed, size))
        if way == "torch":
            logits = logits.requires_grad_().clone()
        if way == "numpy" and scores.dtype != torch.bfloat16:
            fc.apply_bitmask(logits.numpy(), bits.numpy(), rows=rows)
        else:
            fc.apply_bitmask(logits, bits, rows=rows)
        assert_same(logits.detach(), expected)


def test_one_line_needs_no_batch():
    logits = torch.ones(40)
    fc.apply_bitmask(logits, packed([[3, 39]], 40)[0].numpy())
    assert logits.isfinite().nonzero().flatten().tolist() == [3, 39]


LOGITS, BITS = torch.zeros(2, 40), torch.zeros(2, 2, dtype=torch.int32)


@pytest.mark.parametrize(
    ("logits", "bits", "rows", "message"),
    [
        ([0.0], BITS, None, "logits must be a tensor or an array, not list"),
        (LOGITS.long(), BITS, None, "logits must hold float16"),
        (LOGITS[None], BITS, None, r"not \(1, 2, 40\)"),
        (LOGITS, BITS.long(), None, "bitmask must hold int32, not torch.int64"),
        (LOGITS, BITS.numpy().astype(">i4"), None, "bitmask must hold int32"),
        (LOGITS, None, None, "not NoneType"),
        (LOGITS, BITS[:, :0], None, "at least one column"),
        (LOGITS, BITS[:1], None, "has 1 rows and the logits have 2"),
        (LOGITS, BITS, [0, 2], "rows holds 2"),
        (LOGITS, BITS, [-1], "rows holds -1"),
        (LOGITS, BITS, torch.tensor([True, False]), "row numbers"),
        (LOGITS, BITS, 1, "row numbers"),
        (LOGITS[:1].expand(2, 40), BITS, None, "share memory"),
        (LOGITS.clone().requires_grad_(), BITS, None, "cannot be changed in place"),
        (np.broadcast_to(np.zeros((2, 40)), (2, 40)), BITS, None, "cannot be changed in place"),
    ],
)
def test_bad_arguments_are_refused_before_any_change(logits, bits, rows, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.apply_bitmask(logits, bits, rows=rows)
    assert not LOGITS.any()


def test_portable_torch_makes_few_passes_and_only_small_temporaries():
    class Results(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            result = operation(*args, **(kwargs or {}))
            if not operation.is_view and result.nbytes >= scores.numel():
                large.append(result.nbytes // scores.numel())
            return result

    scores, allowed = awkward_case(4096, 4096, torch.float32)
    bits, large = packed(allowed, 4096), []
    with Results():
        portable.masked(scores, bits, torch.arange(len(scores)))
    assert large == [1, 4, 1, 1, 1, 4]  # Both of the wide ones are the result itself.


@pytest.mark.skipif(not importlib.util.find_spec("triton"), reason="needs Triton")
@pytest.mark.parametrize("check", ["interpret", "compile"])
def test_the_triton_kernel_without_a_gpu(check, tmp_path):
    script = Path(__file__).with_name("triton_checks.py")
    paths = [str(script.parents[1]), str(Path(fc.__file__).parents[1])]
    variables = {"TRITON_INTERPRET": str(int(check == "interpret")), "TRITON_CACHE_DIR": tmp_path}
    done = subprocess.run(
        [sys.executable, script, check],
        env={**os.environ, **variables, "PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("reason", ["cannot be imported", "cannot run the kernel"])
def test_without_triton_it_falls_back_once_and_says_so(monkeypatch, reason):
    attempts = []

    def fail(*arguments):
        attempts.append(1)
        raise RuntimeError("no C compiler")

    module = SimpleNamespace(masked=fail, apply=fail) if "run" in reason else None
    monkeypatch.setitem(sys.modules, "fstconstrain.masking.fused", module)
    monkeypatch.setattr(kernels, "suits_triton", lambda scores: True)
    monkeypatch.setattr(kernels, "_fused_failed", set())
    scores, allowed = awkward_case(100, 100, torch.float32)
    bits, slots = packed(allowed, 100), list(range(len(scores)))
    with pytest.warns(RuntimeWarning, match=f"portable torch.*Triton {reason}") as caught:
        results = [kernels.masked(scores, bits, torch.tensor(slots)) for _ in range(3)]
    assert (len(caught), len(attempts)) == (1, int(module is not None))
    for result in results:
        assert_same(result, on_cpu(scores, bits, slots))


@pytest.mark.parametrize(
    "wrong",
    [
        {"scores": torch.zeros(80)},
        {"scores": torch.zeros(2, 2, 20)},
        {"table": None},
        {"table": np.zeros((3, 0), np.int32)},
        {"table": np.zeros((3, 2), np.int64)},
        {"table": np.zeros((3, 4), np.int32)[:, ::2]},
        {"slots": [1]},
        {"slots": [1, 3]},
        {"slots": [1, -1]},
        {"slots": [1, "2"]},
    ],
)
def test_the_compiled_pass_checks_its_buffers(wrong):
    def mask(scores, table, slots):
        return HostBits(table).masked(scores, slots)

    right = {"scores": torch.zeros(2, 40), "table": np.zeros((3, 2), np.int32), "slots": [1, 2]}
    assert mask(**right).isneginf().all()
    with pytest.raises((TypeError, ValueError)):
        mask(**{**right, **wrong})


@pytest.mark.parametrize(
    "scores",
    [
        torch.zeros(2, 40).long(),
        torch.zeros(2, 40, device="meta"),
        torch.zeros(2, 40).requires_grad_(),
        torch.zeros(2, 0),
        torch.ones(1, 1, dtype=torch.complex64).conj().imag,
    ],
    ids=["integers", "meta", "with gradient", "empty", "negated view"],
)
def test_the_compiled_pass_reads_only_ordinary_memory(scores):
    assert HostBits(np.zeros((3, 2), np.int32)).masked(scores, [1] * len(scores)) is None
