"""Telling one `generate()` from the next, where the ids alone cannot.

A rejected draft leaves the prompt and one new token, and so does the prompt "Item 10" after
"Item 1". transformers gives no signal, but each `generate()` works on its own copy of the
generation config, which can be seen on the stack. Where none is found, the ids decide.
"""

import inspect
import weakref

from transformers import GenerationConfig

Run = weakref.ref[GenerationConfig]
"""Stands for one call to `generate()`, and keeps nothing of it alive."""


def current_run() -> Run | None:
    """Return the outermost `generate()` in progress, so that a draft's counts as its target's."""
    outermost, frame = None, inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_qualname == "GenerationMixin.generate":
            outermost = frame
        frame = frame.f_back
    config = None if outermost is None else outermost.f_locals.get("generation_config")
    return weakref.ref(config) if isinstance(config, GenerationConfig) else None


def option_of(run: Run | None, name: str) -> object:
    """Return a setting of that `generate()`, or None if it is not known."""
    return getattr(None if run is None else run(), name, None)


def is_superseded(run: Run | None) -> bool:
    """Tell whether the caller is known to be inside a `generate()` other than `run`."""
    return run is not None and (current := current_run()) is not None and current() is not run()
