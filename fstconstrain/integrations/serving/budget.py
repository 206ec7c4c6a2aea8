"""A server's `max_tokens`, which counts more than a matcher's does."""

import re

from fstconstrain.decoding import CompiledConstraint, Matcher
from fstconstrain.errors import ConstraintError

_NEEDED = re.compile(r"needs (more than )?(\d+) tokens to finish;[^;]*$")


def matcher_within(compiled: CompiledConstraint, max_tokens: int, spent: int = 0) -> Matcher:
    """Start an answer that fits `max_tokens` with its stop token, after `spent` other tokens."""
    try:
        return compiled.matcher(max_tokens=max_tokens - spent - 1)
    except ConstraintError as error:
        if (found := _NEEDED.search(str(error))) is None:
            raise
        counted = "the end of reasoning and the stop token" if spent else "the stop token"
        raise ConstraintError(
            f"max_tokens={max_tokens} is too small: {compiled.description} needs {found[1] or ''}"
            f"{int(found[2]) + spent + 1} tokens, with {counted}; raise it to at least that, and "
            "leave room for it in the model's context"
        ) from None
