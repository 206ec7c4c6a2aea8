"""Masking the slow way, and awkward logits for every kernel."""

import itertools
import random

import numpy as np
import torch

FLOAT_TYPES = [torch.float16, torch.bfloat16, torch.float32, torch.float64]
LAYOUTS = {
    "dense": lambda scores: scores.clone(),
    "sliced": lambda scores: torch.stack([scores, scores], dim=1)[:, 1],
    "transposed": lambda scores: scores.T.contiguous().T,
    "every other": lambda scores: scores.repeat_interleave(2, dim=1)[:, ::2],
}


def slowly_masked(scores, allowed, ended=None):
    """With `ended`, a flag for each line, it rescues lines as the processor does."""
    expected = torch.full_like(scores, -torch.inf)
    for index, ids in enumerate(allowed):
        kept = [token for token in ids if token < scores.shape[1]]
        is_open = (scores[index, kept] > torch.finfo(scores.dtype).min).any()
        is_rescued = ended is not None and (ended[index] or not is_open)
        expected[index, kept] = 0 if is_rescued else scores[index, kept]
    return expected


def packed(allowed, size):
    flags = np.zeros((len(allowed), (size + 31) // 32 * 32), np.uint8)
    for line, ids in zip(flags, allowed, strict=True):
        line[ids] = 1
    return torch.from_numpy(np.packbits(flags, axis=1, bitorder="little").view(np.int32))


def assert_same(actual, expected):
    torch.testing.assert_close(actual.cpu(), expected, rtol=0, atol=0, equal_nan=True)


def awkward_case(size, width, dtype, seed=0):
    """Return scores, and the ids that each line allows, out of `size`."""
    draw = random.Random(seed)
    last = min(size, width) - 1
    allowed = [
        sorted({0, last, *(token for token in range(size) if draw.random() < share)})
        for share in (0.5, 0, 0.01, 0.99, 1, 0.5, 0.5, 0.5, 0.5)
    ]
    generator = torch.Generator().manual_seed(seed)
    scores = torch.randn(len(allowed), width, generator=generator, dtype=torch.float64).to(dtype)
    lowest = torch.finfo(dtype).min
    for value in -torch.inf, torch.inf, torch.nan, -0.0, lowest:
        scores[torch.rand(scores.shape, generator=generator) < 0.05] = value
    scores[5], scores[6], scores[7], scores[8] = -torch.inf, lowest, torch.nan, -torch.inf
    # The one token that can be chosen lies far from the others, and is as low as can be.
    scores[8, last] = torch.nextafter(scores[6, 0], torch.zeros((), dtype=dtype))
    return scores, allowed


def awkward_cases(sizes):
    """Yield every type and layout, with logits narrower and wider than the vocabulary."""
    paddings = itertools.cycle([0, -1, 70, 1, 0])
    for seed, (size, dtype, layout) in enumerate(itertools.product(sizes, FLOAT_TYPES, LAYOUTS)):
        scores, allowed = awkward_case(size, max(size + next(paddings), 1), dtype, seed)
        yield scores, allowed, LAYOUTS[layout], size
