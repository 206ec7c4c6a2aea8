"""Token ids as bytes, so that comparing thousands of them is one `memcmp`."""

from cpython.bytes cimport PyBytes_FromStringAndSize

from fstconstrain.masking._tensors cimport ordinary_memory

import numpy as np
import torch

from fstconstrain.errors import ConstraintError

ID_SIZE = 8

cdef object INT64 = torch.int64


def id_rows(input_ids, *, bint is_ordinary=True):
    """Return each row's ids, wherever the tensor is.

    `is_ordinary` is False where a tensor subclass is in play, under whose mode memory may be fake.
    """
    cdef Py_ssize_t count, size, index
    cdef const char* memory = NULL
    if not isinstance(input_ids, torch.Tensor):
        raise ConstraintError(f"expected ids as a tensor, not {type(input_ids).__name__}")
    shape = input_ids.shape
    if len(shape) != 2 or not shape[0]:
        raise ConstraintError(f"expected ids as (rows, length), not {tuple(shape)}")
    if is_ordinary:
        memory = <const char*>ordinary_memory(input_ids, torch, INT64)
        if memory == NULL:
            input_ids = input_ids.cpu().contiguous()
            memory = <const char*>ordinary_memory(input_ids, torch, INT64)
    if memory == NULL:
        return [np.array(row, np.int64).tobytes() for row in input_ids.tolist()]
    count, size = shape[0], ID_SIZE * shape[1]
    return [PyBytes_FromStringAndSize(memory + index * size, size) for index in range(count)]
