"""The memory of a tensor. Going through `numpy()` costs a tenth of a whole processor call."""

from libc.stdint cimport uintptr_t


cdef inline void* ordinary_memory(object tensor, object torch, object dtype) except? NULL:
    """Return where a tensor's items lie, in order and in this process, or else NULL."""
    if (
        type(tensor) is torch.Tensor and tensor.dtype is dtype and tensor.is_cpu
        and tensor.layout is torch.strided and not (tensor.requires_grad or tensor.is_neg())
        and tensor.is_contiguous()
    ):
        return <void*><uintptr_t>tensor.data_ptr()
    return NULL
