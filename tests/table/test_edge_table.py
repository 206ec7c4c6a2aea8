import gc
import random
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import fstconstrain as fc
from fstconstrain.composition._rows import row_of, token_set
from fstconstrain.table import EdgeTable, shared_table
from fstconstrain.table._masking import HostBits

CPU = torch.device("cpu")
EOS = [0, 2]


def plain_vocabulary(size):
    return fc.Vocabulary([str(token).encode() for token in range(size)], EOS)


def row(ids, size):
    words = (size + 31) // 32
    return row_of([token_set(ids, words)], None, words)


def slowly_masked(scores, allowed):
    expected = torch.full_like(scores, -torch.inf)
    for index, ids in enumerate(allowed):
        kept = [token for token in ids or EOS if token < scores.shape[1]]
        is_open = ids and (scores[index, kept] > torch.finfo(scores.dtype).min).any()
        expected[index, kept] = scores[index, kept] if is_open else 0
    return expected


@pytest.fixture
def small_cache(set_limits):
    set_limits(max_cache_bytes=2000)
    return 2000


@pytest.mark.parametrize("size", [3, 31, 32, 33, 64, 1000])
@pytest.mark.parametrize("extra_width", [-1, 0, 1, 70])
def test_masks_equal_the_slow_way(device, size, extra_width):
    draw = random.Random(size)
    torch.manual_seed(size)
    width = size + extra_width
    table = EdgeTable(plain_vocabulary(size), width, device)
    for _ in range(10):
        allowed = [
            [1, *(token for token in range(size) if draw.random() < share)]
            for share in (0, 0.01, 0.5, 0.99, 1, 0.5, 0.5)
        ]
        allowed.append(None)
        scores = torch.randn(len(allowed), width)
        scores[torch.rand(scores.shape) < 0.2] = -torch.inf
        scores[5] = -torch.inf
        scores[6] = torch.finfo(scores.dtype).min
        given = scores.to(device, copy=True)
        masked = table.mask(given, [ids and row(ids, size) for ids in allowed])
        assert torch.equal(masked.cpu(), slowly_masked(scores, allowed))
        assert torch.equal(given.cpu(), scores)


@pytest.mark.parametrize(
    "scores",
    [
        torch.arange(80.0).view(2, 40).half(),
        torch.arange(80.0).view(2, 40).bfloat16(),
        torch.arange(80.0).view(2, 40).double(),
        torch.arange(80.0).view(40, 2).T,
        torch.arange(160.0).view(2, 2, 40)[:, 1],
        torch.arange(40.0).expand(2, 40),
        torch.arange(80.0).view(2, 40).requires_grad_(),
    ],
    ids=["half", "bfloat16", "double", "transposed", "sliced", "expanded", "with gradient"],
)
def test_any_float_tensor_is_masked(scores):
    masked = EdgeTable(plain_vocabulary(40), 40, CPU).mask(scores, [row([5, 39], 40), None])
    assert masked.dtype == scores.dtype
    assert torch.equal(masked, slowly_masked(scores.detach(), [[5, 39], None]))


def test_nan_never_survives_on_a_masked_token(device):
    scores = torch.full((1, 40), torch.nan, device=device)
    masked = EdgeTable(plain_vocabulary(40), 40, device).mask(scores, [row([7], 40)])
    assert masked[0].tolist() == [0 if token == 7 else -torch.inf for token in range(40)]


def test_equal_rows_are_stored_once(device):
    table = EdgeTable(plain_vocabulary(40), 40, device)
    for _ in range(3):
        table.mask(torch.zeros(3, 40, device=device), [row(ids, 40) for ids in ([4], [5], [4])])
    assert table.uploads == 2


def test_eviction_keeps_to_the_limit_and_changes_no_mask(device, small_cache):
    table = EdgeTable(plain_vocabulary(1000), 1000, device)

    def check(seed):
        draw = random.Random(seed)
        for _ in range(50):
            allowed = [[draw.randrange(30)] for _ in range(3)]
            masked = table.mask(torch.ones(3, 1000, device=device), [row(a, 1000) for a in allowed])
            assert masked.isfinite().nonzero()[:, 1:].tolist() == allowed
            assert table.nbytes <= small_cache

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(check, range(8)))
    assert table.uploads > 30


def test_a_batch_larger_than_the_limit_is_still_masked(device, small_cache):
    table = EdgeTable(plain_vocabulary(1000), 1000, device)
    masked = table.mask(torch.ones(99, 1000, device=device), [row([at], 1000) for at in range(99)])
    assert masked.argmax(dim=1).tolist() == list(range(99))
    table.mask(torch.ones(1, 1000, device=device), [row([500], 1000)])
    assert table.nbytes <= small_cache


def test_an_interrupted_upload_leaves_the_table_usable(device):
    class Interrupting(SimpleNamespace):
        __hash__ = object.__hash__

        def fill(self, words):
            words[:] = -1
            raise KeyboardInterrupt

    table = EdgeTable(plain_vocabulary(40), 40, device)
    scores = torch.ones(2, 40, device=device)
    with pytest.raises(KeyboardInterrupt):
        table.mask(scores, [row([4], 40), Interrupting()])
    masked = table.mask(scores, [row([5], 40), row([4], 40)])
    assert masked.isfinite().nonzero().tolist() == [[0, 5], [1, 4]]


def test_a_table_made_in_inference_mode_works_outside_it(device):
    with torch.inference_mode():
        table = EdgeTable(plain_vocabulary(40), 40, device)
    assert table.mask(torch.ones(1, 40, device=device), [row([4], 40)]).argmax() == 4


def test_a_row_beyond_the_logits_is_refused(device):
    table = EdgeTable(plain_vocabulary(40), 35, device)
    with pytest.raises(fc.ConstraintError, match="pass model="):
        table.mask(torch.ones(1, 35, device=device), [row([35, 39], 40)])


def test_a_shared_table_dies_with_its_vocabulary():
    vocabulary = plain_vocabulary(40)
    compiled = fc.regex("1+").compile(vocabulary)
    table = shared_table(vocabulary, 40, CPU)
    table.mask(torch.ones(1, 40), [compiled.row(compiled.start)])
    assert shared_table(vocabulary, 40, CPU) is table
    reference = weakref.ref(table)
    del vocabulary, compiled, table
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    "wrong",
    [
        {"scores": torch.zeros(80)},
        {"scores": torch.zeros(2, 65)},
        {"scores": torch.zeros(2, 2, 20)},
        {"table": None},
        {"table": np.zeros((3, 1), np.int32)},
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
        return HostBits(table).mask(scores, slots)

    right = {"scores": torch.zeros(2, 40), "table": np.zeros((3, 2), np.int32), "slots": [1, 2]}
    assert mask(**right).isneginf().all()
    with pytest.raises((TypeError, ValueError)):
        mask(**{**right, **wrong})


@pytest.mark.parametrize(
    "scores",
    [
        torch.zeros(2, 40).half(),
        torch.zeros(2, 40, device="meta"),
        torch.zeros(2, 40).requires_grad_(),
        torch.zeros(2, 0),
        torch.ones(1, 1, dtype=torch.complex64).conj().imag,
    ],
    ids=["half", "meta", "with gradient", "empty", "negated view"],
)
def test_the_compiled_pass_reads_only_plain_memory(scores):
    assert HostBits(np.zeros((3, 2), np.int32)).mask(scores, [1] * len(scores)) is None
