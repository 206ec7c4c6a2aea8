"""Choosing the kernel for tensors that the compiled CPU pass cannot take."""

import importlib
import warnings
from typing import Any

import torch

from fstconstrain.masking import portable

_FUSED_TYPES = (torch.float16, torch.bfloat16, torch.float32, torch.float64)
_fused_failed: set[tuple[torch.device, torch.dtype] | None] = set()
"""Where Triton has failed. None stands for everywhere."""


def masked(scores: torch.Tensor, bits: torch.Tensor, slots: torch.Tensor) -> torch.Tensor:
    """Return new scores, with -inf for each token that its line's slot of `bits` does not allow.

    The allowed tokens all score 0 in `END_SLOT`, and where every one of them was banned before.
    """
    result: torch.Tensor = _run("masked", scores, bits, slots)
    return result


def apply(logits: torch.Tensor, bits: torch.Tensor, lines: torch.Tensor | None) -> None:
    """Mask `lines`, or all lines, in place, each by the row of its own number."""
    _run("apply", logits, bits, lines)


def suits_triton(scores: torch.Tensor) -> bool:
    # ROCm's devices count as CUDA's in torch.
    return scores.is_cuda and type(scores) is torch.Tensor and not scores.requires_grad


def _run(operation: str, scores: torch.Tensor, *operands: torch.Tensor | None) -> Any:
    kind = scores.device, scores.dtype
    if suits_triton(scores) and kind[1] in _FUSED_TYPES and _fused_failed.isdisjoint((None, kind)):
        fused = None
        try:
            fused = importlib.import_module("fstconstrain.masking.fused")
            return getattr(fused, operation)(scores, *operands)
        except torch.OutOfMemoryError:
            raise
        except Exception as error:  # Triton's failures share no class: driver, compiler, cache.
            _fused_failed.add(kind if fused else None)
            warnings.warn(
                f"masking {scores.dtype} logits on {scores.device} falls back on portable torch, "
                f"which gives the same masks more slowly, since Triton "
                f"{'cannot run the kernel' if fused else 'cannot be imported'} "
                f"({type(error).__name__}: {error!s:.200}); install the Triton release that your "
                "PyTorch asks for, and a C compiler",
                RuntimeWarning,
                stacklevel=2,
            )
    return getattr(portable, operation)(scores, *operands)
