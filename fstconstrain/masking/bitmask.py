"""`apply_bitmask`: a caller's own bitmask on a caller's own logits.

It imports neither torch nor numpy before it is given one of their arrays.
"""

import operator
import sys
from collections.abc import Iterable
from typing import Any, SupportsIndex

from fstconstrain.errors import ConstraintError
from fstconstrain.masking._cpu import MINUS_INFINITY, HostBits


def apply_bitmask(
    logits: Any, bitmask: Any, *, rows: Iterable[SupportsIndex] | None = None
) -> None:
    """Set the logit of every token whose bit is clear to -inf, in place.

    Args:
        logits: A tensor on any device, or a numpy array, of floats: `(batch, tokens)` or
            `(tokens,)`. Columns beyond the bitmask, as in a padded vocabulary, are masked.
        bitmask: As `fill_bitmasks` writes it, with a row for each row of `logits`. It is copied
            to the logits' device if it is elsewhere.
        rows: Mask only these rows of `logits`, each by the same row of `bitmask`.
    """
    logits = _checked(logits, "logits", tuple(MINUS_INFINITY))
    bitmask = _checked(bitmask, "bitmask", ("int32",))
    if len(bitmask) != len(logits):
        raise ConstraintError(
            f"the bitmask has {len(bitmask)} rows and the logits have {len(logits)}; give one for "
            "each, and name those to mask with rows="
        )
    lines = None if rows is None else _checked_rows(rows, len(logits))
    _check_writable(logits)
    if not len(logits) or lines == []:
        return
    if not _is_tensor(logits):
        _apply_on_host(logits, MINUS_INFINITY[logits.dtype.name], bitmask, lines)
        return

    import torch

    if type(logits) is torch.Tensor and logits.is_cpu and not logits.requires_grad:
        integers = {2: torch.int16, 4: torch.int32, 8: torch.int64}[logits.element_size()]
        minus_infinity = MINUS_INFINITY[_type_name(logits)]
        _apply_on_host(logits.view(integers).numpy(), minus_infinity, bitmask, lines)
        return

    from fstconstrain.masking import kernels
    from fstconstrain.masking.transfers import sent

    bits = sent(bitmask if _is_tensor(bitmask) else torch.from_numpy(bitmask.copy()), logits.device)
    kernels.apply(logits, bits, None if lines is None else sent(lines, logits.device))


def _apply_on_host(array: Any, minus_infinity: int, bitmask: Any, lines: list[int] | None) -> None:
    import numpy as np

    words = bitmask.cpu().numpy() if _is_tensor(bitmask) else bitmask
    bits = HostBits(np.require(words, requirements=["C", "A"]))
    is_adjacent = array.flags.aligned and array.strides[1] == array.itemsize
    scores = array if is_adjacent else array.copy(order="C")
    patterns = scores.view(f"u{array.itemsize}")
    bits.apply(patterns, minus_infinity, range(len(array)) if lines is None else lines)
    if scores is not array:
        array[:] = scores


def _is_tensor(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))


def _type_name(array: Any) -> str:
    return str(array.dtype).removeprefix("torch.")


def _checked(array: Any, name: str, types: tuple[str, ...]) -> Any:
    """Return an array or a tensor with two dimensions."""
    if not (
        _is_tensor(array) or isinstance(array, getattr(sys.modules.get("numpy"), "ndarray", ()))
    ):
        raise ConstraintError(
            f"the {name} must be a tensor or an array, not {type(array).__name__}"
        )
    if _type_name(array) not in types:
        raise ConstraintError(f"the {name} must hold {' or '.join(types)}, not {array.dtype}")
    if array.ndim not in (1, 2) or not array.shape[-1]:
        raise ConstraintError(
            f"the {name} must have the shape (rows, columns) or (columns,), with at least one "
            f"column, not {tuple(array.shape)}"
        )
    return array if array.ndim == 2 else array[None]


def _checked_rows(rows: Any, count: int) -> list[int]:
    try:
        listed = list(rows.tolist() if hasattr(rows, "tolist") else rows)
        if any(isinstance(row, bool) for row in listed):
            raise TypeError
        lines = list(dict.fromkeys(map(operator.index, listed)))
    except TypeError:
        raise ConstraintError(f"rows must be a list of row numbers, not {rows!r:.80}") from None
    for line in lines:
        if not 0 <= line < count:
            raise ConstraintError(f"rows holds {line}, and the logits have {count} rows")
    return lines


def _check_writable(logits: Any) -> None:
    if _is_tensor(logits):
        # No public call gives a view's base. Without it, a view of a leaf is merely not caught.
        base = getattr(logits, "_base", None)
        strides, base = logits.stride(), logits if base is None else base
        is_locked = base.requires_grad and base.is_leaf and sys.modules["torch"].is_grad_enabled()
    else:
        strides, is_locked = logits.strides, not logits.flags.writeable
    is_expanded = any(
        size > 1 and not step for size, step in zip(logits.shape, strides, strict=True)
    )
    if is_locked or (is_expanded and len(logits)):
        reason = "cannot be changed in place" if is_locked else "share memory, as after expand()"
        raise ConstraintError(f"the logits {reason}; mask a copy of them")
