"""Telling one `generate()` from the next, where the ids alone cannot.

A rejected draft leaves the prompt and one new token, and so does the prompt "Item 10" after
"Item 1". transformers gives no signal, but each `generate()` works on its own copy of the
generation config, which can be seen on the stack. Where none is found, the ids decide.
A processor is given only ids and scores, so nothing public can serve.
"""

import inspect
import warnings
import weakref
from functools import cache

import transformers
from transformers import GenerationConfig, GenerationMixin

Run = weakref.ref[GenerationConfig]
"""Stands for one call to `generate()`, and keeps nothing of it alive."""
_GENERATE, _CONFIG = "GenerationMixin.generate", "generation_config"


def current_run() -> Run | None:
    """Return the outermost `generate()` in progress, so that a draft's counts as its target's."""
    outermost, frame = None, inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_qualname == _GENERATE:
            outermost = frame
        frame = frame.f_back
    if outermost is None:
        _check_release()
        return None
    config = outermost.f_locals.get(_CONFIG)
    return weakref.ref(config) if isinstance(config, GenerationConfig) else None


@cache
def _check_release() -> None:
    """Tell a loop of the caller's own from a release in which `generate()` cannot be found.

    It only warns, since the ids decide rightly but for a prompt that extends the one before.
    """
    code = getattr(inspect.unwrap(GenerationMixin.generate), "__code__", None)
    if code is None or code.co_qualname != _GENERATE:
        warnings.warn(
            f"with transformers {transformers.__version__}, a processor cannot see where one "
            "generate() ends and the next begins; make a new processor for each call",
            RuntimeWarning,
            stacklevel=2,
        )


def option_of(run: Run | None, name: str) -> object:
    """Return a setting of that `generate()`, or None if it is not known."""
    return getattr(None if run is None else run(), name, None)


def is_superseded(run: Run | None) -> bool:
    """Tell whether the caller is known to be inside a `generate()` other than `run`."""
    return run is not None and (current := current_run()) is not None and current() is not run()
