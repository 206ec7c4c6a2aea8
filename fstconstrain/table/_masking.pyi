import numpy as np
import torch

END_SLOT: int

class HostBits:
    array: np.ndarray
    def __init__(self, array: np.ndarray) -> None: ...
    def mask(self, scores: torch.Tensor, slots: list[int]) -> torch.Tensor | None: ...
