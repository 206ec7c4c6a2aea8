import numpy as np
from numpy.typing import NDArray

END_SLOT: int

def mask_scores(
    scores: NDArray[np.float32],
    table: NDArray[np.int32],
    slots: list[int],
    out: NDArray[np.float32],
) -> None: ...
