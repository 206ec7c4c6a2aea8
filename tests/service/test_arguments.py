"""Compiled code checks what it is handed."""

import array

import numpy as np
import pytest
import torch
from support.traces import new_vocabulary

import fstconstrain as fc

VOCABULARY = new_vocabulary()
WORDS = (VOCABULARY.size + 31) // 32
A = VOCABULARY.tokens.index(b"a")


@pytest.fixture
def compiled():
    return fc.regex("a+").compile(VOCABULARY)


@pytest.mark.parametrize(
    "token",
    [-1, A - VOCABULARY.size, VOCABULARY.size, 2**32 + A, 2**64 + A, float(A), "a", None, [A]],
)
def test_bad_token_ids(compiled, token):
    with pytest.raises(fc.ConstraintError, match="token"):
        compiled.advance(compiled.start, token)


@pytest.mark.parametrize("convert", [np.int64, np.uint8, torch.tensor])
def test_any_kind_of_integer_is_a_token_id(compiled, convert):
    assert compiled.advance(compiled.start, convert(A)) == compiled.advance(compiled.start, A)


def test_foreign_states(compiled):
    others = [
        fc.regex("b").compile(VOCABULARY).start,
        compiled.constraint.compile(fc.Vocabulary([b"a", None], 1)).start,
        compiled.start.term,
        0,
        None,
    ]
    uses = [
        compiled.is_accepting,
        compiled.allowed_tokens,
        compiled.forced_bytes,
        lambda state: compiled.advance(state, A),
        lambda state: compiled.fill_bitmask(state, np.zeros(WORDS, np.int32)),
    ]
    for state in others:
        for use in uses:
            with pytest.raises(fc.ConstraintError, match="not a state"):
                use(state)


BAD_BUFFERS = {
    "short": lambda: np.zeros(WORDS - 1, np.int32),
    "empty": lambda: np.zeros(0, np.int32),
    "scalar": lambda: np.zeros((), np.int32),
    "matrix": lambda: np.zeros((1, WORDS), np.int32),
    "int64": lambda: np.zeros(WORDS, np.int64),
    "float32": lambda: np.zeros(WORDS, np.float32),
    "objects": lambda: np.zeros(WORDS, object),
    "swapped": lambda: np.zeros(WORDS, np.dtype(np.int32).newbyteorder()),
    "strided": lambda: np.zeros(2 * WORDS, np.int32)[::2],
    "reversed": lambda: np.zeros(WORDS, np.int32)[::-1],
    "unaligned": lambda: np.frombuffer(bytearray(4 * WORDS + 1), np.int32, offset=1),
    "read-only": lambda: np.frombuffer(bytes(4 * WORDS), np.int32),
    "bytes": lambda: bytearray(4 * WORDS),
    "list": lambda: [0] * WORDS,
    "none": lambda: None,
    "short tensor": lambda: torch.zeros(WORDS - 1, dtype=torch.int32),
    "float tensor": lambda: torch.zeros(WORDS),
    "tensor column": lambda: torch.zeros(WORDS, 2, dtype=torch.int32)[:, 0],
    "expanded tensor": lambda: torch.zeros(1, dtype=torch.int32).expand(WORDS),
}


@pytest.mark.parametrize("make", BAD_BUFFERS.values(), ids=BAD_BUFFERS)
def test_bad_buffers(compiled, make):
    with pytest.raises(fc.ConstraintError, match=f"at least {WORDS} words"):
        compiled.fill_bitmask(compiled.start, make())


def test_a_buffer_is_filled_and_its_neighbours_are_left_alone(compiled):
    expected = [1 << A % 32 if word == A // 32 else 0 for word in range(WORDS + 2)]
    for rows in np.full((3, WORDS + 2), -1, np.int32), torch.full((3, WORDS + 2), -1).int():
        compiled.fill_bitmask(compiled.start, rows[1])
        assert rows.tolist() == [[-1] * (WORDS + 2), expected, [-1] * (WORDS + 2)]
    plain = array.array("i", [-1] * (WORDS + 2))
    compiled.fill_bitmask(compiled.start, plain)
    assert plain.tolist() == expected
