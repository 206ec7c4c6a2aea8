"""How bytes, characters and tokens are numbered in pynini, where symbol 0 means epsilon.

Bytes and characters keep their own numbers, so that `pynini.accep` agrees. Only NUL moves.
"""

from typing import NewType

Symbol = NewType("Symbol", int)

EPSILON = Symbol(0)
NUL_BYTE = Symbol(0x100)
NUL_CHARACTER = Symbol(0x110000)


def byte_symbol(byte: int) -> Symbol:
    return Symbol(byte or NUL_BYTE)


def token_symbol(token_id: int) -> Symbol:
    return Symbol(token_id + 1)
