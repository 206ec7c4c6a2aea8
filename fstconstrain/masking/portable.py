"""The kernel for any device, in portable torch. Its temporaries take a byte for each score."""

import functools

import torch

from fstconstrain.masking._cpu import END_SLOT


def masked(scores: torch.Tensor, bits: torch.Tensor, slots: torch.Tensor) -> torch.Tensor:
    """Nothing here depends on a score's value, so the host never waits for the device."""
    banned = _banned(bits.index_select(0, slots), scores.shape[1])
    out = torch.where(banned, -torch.inf, scores)
    # Torch has vector code for bytes where it has none for booleans.
    has_choice = (out > torch.finfo(out.dtype).min).view(torch.uint8).amax(dim=1)
    is_rescued = ((has_choice == 0) | (slots == END_SLOT)).view(torch.uint8)
    zeroed = banned.view(torch.uint8).bitwise_xor(1).bitwise_and_(is_rescued[:, None])
    return out.masked_fill_(zeroed.view(torch.bool), 0)


def apply(logits: torch.Tensor, bits: torch.Tensor, lines: torch.Tensor | None) -> None:
    if lines is not None:
        # Selecting the lines of the logits would copy them, so the others get a row of ones.
        bits = torch.full_like(bits, -1).index_copy_(0, lines, bits.index_select(0, lines))
    known = min(32 * bits.shape[1], logits.shape[1])
    logits[:, :known].masked_fill_(_banned(bits, known), -torch.inf)
    if known < logits.shape[1]:
        logits[slice(None) if lines is None else lines, known:] = -torch.inf


def _banned(bits: torch.Tensor, width: int) -> torch.Tensor:
    """Unpack by looking up each byte's eight flags as one number."""
    octets = bits.contiguous().view(torch.uint8)
    # A tensor subclass may not mix with one that was made earlier.
    make = _flags if type(bits) is torch.Tensor else _flags.__wrapped__
    flags = make(bits.device).index_select(0, octets.flatten().int())
    return flags.view(torch.bool).view(len(bits), -1)[:, :width]


@functools.cache
def _flags(device: torch.device) -> torch.Tensor:
    numbers = [sum((~octet >> bit & 1) << 8 * bit for bit in range(8)) for octet in range(256)]
    return torch.tensor(numbers, dtype=torch.int64, device=device)
