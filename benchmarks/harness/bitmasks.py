"""Packed masks: a bit for each token, in 32-bit words."""

import numpy as np


def new_bitmask(vocabulary):
    return np.zeros((vocabulary.size + 31) // 32, dtype=np.int32)


def allows(bitmask, token):
    return bool(bitmask[token >> 5] >> (token & 31) & 1)


def unpacked(bitmask):
    return np.unpackbits(bitmask.view(np.uint8), bitorder="little").view(bool)


def allowed_tokens(bitmask):
    return np.flatnonzero(unpacked(bitmask))
