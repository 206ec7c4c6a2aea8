"""The resource limits: defaults for the process, and changes for one constraint or request."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from fstconstrain.errors import ConstraintError, LimitError

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")

# A cached expression keeps its automaton, which takes this much for a character of its source.
_BYTES_PER_CHARACTER = 160


@dataclasses.dataclass(frozen=True)
class Limits:
    """Bounds on what one constraint may cost."""

    max_source_size: int = 20_000_000
    """Characters in a pattern, a grammar, a schema or a list of choices."""
    max_nesting: int = 100
    """Levels of brackets in a pattern or a grammar, and of subschemas in a schema."""
    max_states: int = 200_000
    """States, rules or alternatives that one construction or search may make."""
    max_step_work: int = 20_000_000
    """All the work for one mask, one token or one construction."""
    max_cache_bytes: int = 128 << 20
    """Memory for each cache. A full cache is emptied; it never raises."""


_defaults = Limits()
_watchers: list[Callable[[Limits], None]] = []

Changes = Mapping[str, int]
local_limits: ContextVar[Changes | None] = ContextVar("local_limits", default=None)
"""The limits that differ from the defaults, for the constraint or request at hand."""


def get_limits() -> Limits:
    """Return the limits in force."""
    changes = local_limits.get()
    return _defaults if changes is None else dataclasses.replace(_defaults, **changes)


def set_limits(**changes: int) -> Limits:
    """Change the named limits for the whole process, and return the previous set."""
    global _defaults
    previous, _defaults = _defaults, dataclasses.replace(_defaults, **_checked(changes))
    for watcher in _watchers:
        watcher(_defaults)
    return previous


def using_limits(**changes: int) -> AbstractContextManager[None]:
    """Change the named limits inside a `with` block, for this thread or task alone.

    A constraint, matcher or processor that is made in the block keeps them for its later work.
    """
    if "max_cache_bytes" in changes:
        raise ConstraintError(
            "max_cache_bytes bounds caches that all constraints share; give it to set_limits"
        )
    return _changed(_checked(changes))


@contextmanager
def _changed(changes: Changes) -> Iterator[None]:
    token = local_limits.set({**(local_limits.get() or {}), **changes} or None)
    try:
        yield
    finally:
        local_limits.reset(token)


def within(kept: Changes | None, function: Callable[..., _Result], *arguments: Any) -> _Result:
    """Call `function` under limits that an object has kept. The caller's own changes come first."""
    if kept is None:
        return function(*arguments)
    token = local_limits.set({**kept, **(local_limits.get() or {})})
    try:
        return function(*arguments)
    finally:
        local_limits.reset(token)


def within_kept(method: _Function) -> _Function:
    """Run a method under its object's `kept_limits`."""

    @functools.wraps(method)
    def run(self: Any, *args: Any, **kwargs: Any) -> Any:
        if self.kept_limits is None:
            return method(self, *args, **kwargs)
        return within(self.kept_limits, lambda: method(self, *args, **kwargs))

    return cast(_Function, run)


def _checked(changes: Changes) -> Changes:
    names = [field.name for field in dataclasses.fields(Limits)]
    for name, value in changes.items():
        if name not in names:
            raise ConstraintError(f"there is no limit {name!r}; choose from {', '.join(names)}")
        if type(value) is not int or not 0 < value < 1 << 62:
            raise ConstraintError(f"{name} must be a positive integer below 2**62, not {value!r}")
    return changes


def watch_limits(watcher: Callable[[Limits], None]) -> None:
    """Give `watcher` the defaults now and after every change, for code too hot to ask each time."""
    _watchers.append(watcher)
    watcher(_defaults)


def exceeded(name: str, what: str) -> LimitError:
    """Make the error for `what` going past the limit `name`."""
    setter = "using_limits" if name in (local_limits.get() or ()) else "set_limits"
    return LimitError(
        f"{what} exceeds {name}={getattr(get_limits(), name):,}; simplify the constraint, "
        f"or raise the limit with fstconstrain.{setter}({name}=...)"
    )


def check_limit(name: str, amount: int, what: str) -> None:
    """Raise if `amount` is past the limit `name`."""
    changes = local_limits.get()
    if amount > (changes[name] if changes and name in changes else getattr(_defaults, name)):
        raise exceeded(name, what)


def too_deep() -> LimitError:
    """Make the error for nesting that fits `max_nesting` but not the interpreter's stack."""
    return LimitError(
        "the constraint nests too deeply for Python's stack; flatten it, or raise both "
        "fstconstrain.set_limits(max_nesting=...) and sys.setrecursionlimit(...)"
    )


@contextmanager
def bounded_recursion() -> Iterator[None]:
    """Turn a `RecursionError` into a `LimitError`. Also works as a decorator."""
    try:
        yield
    except RecursionError:
        raise too_deep() from None


_cache_clearers: list[Callable[[], None]] = []
_cached_characters = 0


def bounded_cache(entries: int) -> Callable[[_Function], _Function]:
    """Like `lru_cache`, for a function whose arguments hold users' text of any length.

    Such caches hold each other's results, so they share `max_cache_bytes` and are emptied together.
    """

    def decorate(function: _Function) -> _Function:
        @functools.lru_cache(entries)
        @functools.wraps(function)
        def cached(*arguments: Any) -> Any:
            _make_room(_characters_in(arguments))
            return function(*arguments)

        _cache_clearers.append(cached.cache_clear)
        return cast(_Function, cached)

    return decorate


def _make_room(characters: int) -> None:
    global _cached_characters
    _cached_characters += characters
    if _cached_characters * _BYTES_PER_CHARACTER > _defaults.max_cache_bytes:
        _cached_characters = characters
        for clear in _cache_clearers:
            clear()


def _characters_in(parts: tuple[Any, ...] | frozenset[Any]) -> int:
    count = 1
    for part in parts:
        if isinstance(part, str):
            count += len(part)
        elif isinstance(part, tuple | frozenset):
            count += _characters_in(part)
    return count
