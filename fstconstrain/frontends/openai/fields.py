"""A dict from a request, in which a field that nobody reads is an error."""

from collections.abc import Mapping, Sequence
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import checked_text

_REQUIRED: Any = object()


class Fields:
    def __init__(self, given: object, place: str) -> None:
        if not isinstance(given, Mapping):
            raise ConstraintError(f"{place} must be a dict, not {given!r:.80}")
        self.place = place
        self._given = given
        self._unread = {key for key, value in given.items() if value is not None}

    def get(self, key: str, kind: Any, default: Any = _REQUIRED) -> Any:
        self._unread.discard(key)
        value = self._given.get(key)
        if value is None and default is _REQUIRED:
            raise ConstraintError(f'{self.place} has no "{key}"; add it')
        if value is not None and not isinstance(value, kind):
            raise ConstraintError(f"{self.place}.{key} cannot be {value!r:.80}; check its type")
        return default if value is None else value

    def one_of(self, key: str, options: Sequence[str]) -> str:
        """The first option is the default."""
        value: str = self.get(key, str, options[0])
        if value not in options:
            raise ConstraintError(
                f"{self.place}.{key} is {value!r:.80}; use {' or '.join(options)}"
            )
        return value

    def count(self, key: str, default: Any = _REQUIRED) -> int | None:
        value: int | None = self.get(key, int, default)
        if value is not None and value < 0:
            raise ConstraintError(f"{self.place}.{key} must be 0 or more, not {value}")
        return value

    def texts(self, key: str, default: Any = _REQUIRED, *, empty: bool = False) -> list[str]:
        return [
            "" if empty and each == "" else checked_text(each, f"each of {self.place}.{key}")
            for each in self.get(key, list | tuple, default)
        ]

    def child(self, key: str) -> "Fields":
        return Fields(self.get(key, object), f"{self.place}.{key}")

    def children(self, key: str) -> list["Fields"]:
        listed = enumerate(self.get(key, list | tuple))
        return [Fields(each, f"{self.place}.{key}[{at}]") for at, each in listed]

    def check_all_read(self) -> None:
        for key in self._unread:
            raise ConstraintError(f"{self.place} has the unknown field {key!r:.80}; remove it")
