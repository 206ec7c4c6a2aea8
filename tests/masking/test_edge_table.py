import gc
import random
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from support import masks

import fstconstrain as fc
from fstconstrain.composition._rows import fill_rows, row_of, token_set
from fstconstrain.masking import edge_table
from fstconstrain.masking.edge_table import EdgeTable, shared_table

CPU = torch.device("cpu")
EOS = [0, 2]


def simple_vocabulary(size):
    return fc.Vocabulary([str(token).encode() for token in range(size)], EOS)


def row(ids, size):
    words = (size + 31) // 32
    return row_of([token_set(ids, words)], None, words)


def slowly_masked(scores, allowed):
    return masks.slowly_masked(
        scores, [ids or EOS for ids in allowed], [not ids for ids in allowed]
    )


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
    table = EdgeTable(simple_vocabulary(size), width, device)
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
    masked = EdgeTable(simple_vocabulary(40), 40, CPU).mask(scores, [row([5, 39], 40), None])
    assert masked.dtype == scores.dtype
    assert torch.equal(masked, slowly_masked(scores.detach(), [[5, 39], None]))


def test_nan_never_survives_on_a_masked_token(device):
    scores = torch.full((1, 40), torch.nan, device=device)
    masked = EdgeTable(simple_vocabulary(40), 40, device).mask(scores, [row([7], 40)])
    assert masked[0].tolist() == [0 if token == 7 else -torch.inf for token in range(40)]


def test_equal_rows_are_stored_once(device):
    table = EdgeTable(simple_vocabulary(40), 40, device)
    for _ in range(3):
        table.mask(torch.zeros(3, 40, device=device), [row(ids, 40) for ids in ([4], [5], [4])])
    assert table.uploads == 2


def test_eviction_keeps_to_the_limit_and_changes_no_mask(device, small_cache):
    table = EdgeTable(simple_vocabulary(1000), 1000, device)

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
    table = EdgeTable(simple_vocabulary(1000), 1000, device)
    masked = table.mask(torch.ones(99, 1000, device=device), [row([at], 1000) for at in range(99)])
    assert masked.argmax(dim=1).tolist() == list(range(99))
    table.mask(torch.ones(1, 1000, device=device), [row([500], 1000)])
    assert table.nbytes <= small_cache


def test_an_interrupted_upload_leaves_the_table_usable(device, monkeypatch):
    def interrupt(rows, words):
        words[:] = -1
        raise KeyboardInterrupt

    table = EdgeTable(simple_vocabulary(40), 40, device)
    scores, rows = torch.ones(2, 40, device=device), [row([5], 40), row([4], 40)]
    with monkeypatch.context() as patch:
        patch.setattr(edge_table, "fill_rows", interrupt)
        with pytest.raises(KeyboardInterrupt):
            table.mask(scores, rows)
    assert table.mask(scores, rows).isfinite().nonzero().tolist() == [[0, 5], [1, 4]]


def test_an_upload_holds_up_no_other_thread(device, monkeypatch):
    """Meanwhile the table grows, so the slow thread's row lands in a page that is out of use."""

    def slowly(rows, words):
        if rows == [row([999], 1000)]:
            with ThreadPoolExecutor(1) as pool:
                assert pool.submit(allowed, range(600)).result(timeout=60) == list(range(600))
        fill_rows(rows, words)

    def allowed(tokens):
        scores = torch.ones(len(tokens), 1000, device=device)
        return table.mask(scores, [row([at], 1000) for at in tokens]).argmax(dim=1).tolist()

    table = EdgeTable(simple_vocabulary(1000), 1000, device)
    monkeypatch.setattr(edge_table, "fill_rows", slowly)
    assert allowed([999]) == [999]
    assert allowed([5, 998, 999]) == [5, 998, 999]


def test_a_table_made_in_inference_mode_works_outside_it(device):
    with torch.inference_mode():
        table = EdgeTable(simple_vocabulary(40), 40, device)
    assert table.mask(torch.ones(1, 40, device=device), [row([4], 40)]).argmax() == 4


def test_a_row_beyond_the_logits_is_refused(device):
    table = EdgeTable(simple_vocabulary(40), 35, device)
    with pytest.raises(fc.ConstraintError, match="pass model="):
        table.mask(torch.ones(1, 35, device=device), [row([35, 39], 40)])


def test_a_shared_table_dies_with_its_vocabulary():
    vocabulary = simple_vocabulary(40)
    compiled = fc.regex("1+").compile(vocabulary)
    table = shared_table(vocabulary, 40, CPU)
    table.mask(torch.ones(1, 40), [compiled.row(compiled.start)])
    assert shared_table(vocabulary, 40, CPU) is table
    reference = weakref.ref(table)
    del vocabulary, compiled, table
    gc.collect()
    assert reference() is None
