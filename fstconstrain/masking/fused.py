"""The kernel for CUDA and ROCm, in Triton: one launch that gathers each row and applies it.

Importing this module needs Triton.
"""

import torch
import triton
import triton.language as tl

from fstconstrain.masking import _cpu

BLOCK = 4096
"""Scores for each program, which gives one line of Gemma 3's 64 programs."""
WARPS = 8
_END_SLOT = tl.constexpr(_cpu.END_SLOT)


def masked(scores: torch.Tensor, bits: torch.Tensor, slots: torch.Tensor) -> torch.Tensor:
    out = torch.empty(scores.shape, dtype=scores.dtype, device=scores.device)
    _launch(scores, out, bits, slots)
    return out


def apply(logits: torch.Tensor, bits: torch.Tensor, lines: torch.Tensor | None) -> None:
    _launch(logits, None, bits, lines)


def _launch(
    scores: torch.Tensor, out: torch.Tensor | None, bits: torch.Tensor, slots: torch.Tensor | None
) -> None:
    width = scores.shape[1]
    grid = len(scores if slots is None else slots), triton.cdiv(width, BLOCK)
    # Triton launches on the current device, which need not be that of the scores.
    with torch.cuda.device_of(scores):  # type: ignore[no-untyped-call]
        mask_block[grid](
            scores,
            out,
            bits,
            slots,
            *scores.stride(),
            *bits.stride(),
            min(32 * bits.shape[1], width),
            width,
            LOWEST=torch.finfo(scores.dtype).min,
            BLOCK=BLOCK,
            num_warps=WARPS,
        )


@triton.jit  # type: ignore[untyped-decorator]
def mask_block(
    scores: tl.tensor,
    out: tl.tensor,
    bits: tl.tensor,
    slots: tl.tensor,
    line_stride: int,
    column_stride: int,
    row_stride: int,
    word_stride: int,
    known: int,
    width: int,
    LOWEST: tl.constexpr,
    BLOCK: tl.constexpr,
) -> None:
    """Mask one block of one line. Only the first `known` columns have a bit.

    With `out`, line i takes the row `slots[i]`. Without, the lines in `slots`, or else all, are
    masked in place, each by the row of its own number.
    """
    line = tl.program_id(0).to(tl.int64)
    slot = line if slots is None else tl.load(slots + line)
    row = bits + slot * row_stride
    columns = tl.program_id(1).to(tl.int64) * BLOCK + tl.arange(0, BLOCK)
    allowed = _allowed(row, word_stride, columns, known)
    if out is None:
        places = scores + slot * line_stride + columns * column_stride
        tl.store(places, -float("inf"), mask=(columns < width) & ~allowed)
    else:
        given = scores + line * line_stride
        values = tl.load(given + columns * column_stride, mask=columns < width)
        # Scores become 0 if no allowed token of the line can be chosen. Only a block that has
        # allowed tokens, all of them banned, needs to look at the others to know that.
        is_settled = _any(allowed & _can_be_chosen(values, LOWEST)) | ~_any(allowed)
        start = 0
        while (start < known) & ~is_settled:
            others = start + tl.arange(0, BLOCK).to(tl.int64)
            wanted = _allowed(row, word_stride, others, known)
            seen = tl.load(given + others * column_stride, mask=wanted)
            is_settled = _any(wanted & _can_be_chosen(seen, LOWEST))
            start += BLOCK
        values = tl.where(is_settled & (slot != _END_SLOT), values, 0.0)
        values = tl.where(allowed, values, -float("inf"))
        tl.store(out + line * width + columns, values, mask=columns < width)


@triton.jit  # type: ignore[untyped-decorator]
def _allowed(row: tl.tensor, word_stride: int, columns: tl.tensor, known: int) -> tl.tensor:
    words = tl.load(row + (columns >> 5) * word_stride, mask=columns < known, other=0)
    return (words >> (columns & 31).to(tl.int32)) & 1 != 0


@triton.jit  # type: ignore[untyped-decorator]
def _can_be_chosen(values: tl.tensor, LOWEST: tl.constexpr) -> tl.tensor:
    # Every type but float64 compares exactly as float32.
    exact = values if values.dtype == tl.float64 else values.to(tl.float32)
    return exact > tl.full((), LOWEST, exact.dtype)


@triton.jit  # type: ignore[untyped-decorator]
def _any(flags: tl.tensor) -> tl.tensor:
    return tl.max(flags.to(tl.int32)) != 0
