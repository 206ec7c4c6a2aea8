"""Guards for the private parts of transformers that we need, where no public one does the job."""

from typing import Any

import transformers

from fstconstrain.errors import ConstraintError


def require_private(owner: Any, names: tuple[str, ...], feature: str) -> None:
    for name in names:
        if not hasattr(owner, name):
            raise ConstraintError(
                f"with transformers {transformers.__version__}, {type(owner).__name__} has no "
                f"{name}, which is needed for {feature}; install transformers<5.28, or do without"
            )
