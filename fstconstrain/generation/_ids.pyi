import torch

ID_SIZE: int
"""Ids are int64, in the machine's byte order."""

def id_rows(input_ids: torch.Tensor, *, is_ordinary: bool = True) -> list[bytes]: ...
