"""The one set of resource limits, shared by every stage and every thread."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from fstconstrain.errors import ConstraintError, LimitError

_Function = TypeVar("_Function", bound=Callable[..., Any])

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


_current = Limits()
_watchers: list[Callable[[], None]] = []


def get_limits() -> Limits:
    """Return the limits in force."""
    return _current


def set_limits(**changes: int) -> Limits:
    """Change the named limits for the whole process, and return the previous set."""
    global _current
    names = [field.name for field in dataclasses.fields(Limits)]
    for name, value in changes.items():
        if name not in names:
            raise ConstraintError(f"there is no limit {name!r}; choose from {', '.join(names)}")
        if type(value) is not int or not 0 < value < 1 << 62:
            raise ConstraintError(f"{name} must be a positive integer below 2**62, not {value!r}")
    previous, _current = _current, dataclasses.replace(_current, **changes)
    for watcher in _watchers:
        watcher()
    return previous


def watch_limits(watcher: Callable[[], None]) -> None:
    """Call `watcher` now and after every change, for code too hot to ask each time."""
    _watchers.append(watcher)
    watcher()


def exceeded(name: str, what: str) -> LimitError:
    """Make the error for `what` going past the limit `name`."""
    return LimitError(
        f"{what} exceeds {name}={getattr(_current, name):,}; simplify the constraint, "
        f"or raise the limit with fstconstrain.set_limits({name}=...)"
    )


def check_limit(name: str, amount: int, what: str) -> None:
    """Raise if `amount` is past the limit `name`."""
    if amount > getattr(_current, name):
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
    if _cached_characters * _BYTES_PER_CHARACTER > _current.max_cache_bytes:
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
