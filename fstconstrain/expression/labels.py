"""How bytes, characters and tokens are numbered in pynini, where label 0 means epsilon.

Bytes and characters keep their own numbers, so that `pynini.accep` agrees. Only NUL moves.
"""

from typing import NewType

Label = NewType("Label", int)

EPSILON = Label(0)
NUL_BYTE = Label(0x100)
NUL_CHARACTER = Label(0x110000)


def byte_label(byte: int) -> Label:
    return Label(byte or NUL_BYTE)


def token_label(token_id: int) -> Label:
    return Label(token_id + 1)
