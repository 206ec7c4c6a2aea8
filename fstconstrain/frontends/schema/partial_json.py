"""The value of JSON that is not finished.

Strings and containers grow. A key appears with its value, and a number once it is whole, since
12 is no beginning of 123.
"""

import json
import re
from typing import Any

_MARK = re.compile(r'[\s,:]*(?:([][{}"])|(true|false|null|[-+.\deE]+(?=[\s,\]}])))')
# Whole escapes only, and no first half of a surrogate pair before what follows it is known.
_CHARACTERS = re.compile(
    r'(?:[^"\\]+|\\[^u]|\\u(?!d[89ab])\w{4}|\\u\w{4}(?:\\ud[c-f]\w\w|(?=[^\\]|\\[^u]|\\u\w{4})))*+',
    re.IGNORECASE,
)


class JsonReader:
    def __init__(self) -> None:
        self._unread = ""
        self._open: list[Any] = [[]]
        """The containers around this place, in a list that will hold the whole value."""
        self._keys: list[str | None] = [None]
        self._string: list[str] | None = None

    def feed(self, text: str) -> None:
        text, at = self._unread + text, 0
        while not self._open[0]:
            if self._string is not None:
                characters = _CHARACTERS.match(text, at)
                assert characters is not None, "it matches the empty text"
                self._string.append(json.loads(f'"{characters[0]}"'))
                at = characters.end()
                if not text.startswith('"', at):
                    break
                string, self._string, at = "".join(self._string), None, at + 1
                self._add(string)
            elif mark := _MARK.match(text, at):
                at = mark.end()
                self._take(mark[1], mark[2])
            else:
                break
        self._unread = "" if self._open[0] else text[at:]

    def value(self) -> Any:
        """Only the open containers are copied. What is finished is shared between the values."""
        inner: list[Any] = []
        if self._string is not None:
            self._string[:] = inner = ["".join(self._string)]
        for container, key in zip(reversed(self._open), reversed(self._keys), strict=True):
            if isinstance(container, list):
                inner = [container + inner]
            else:
                inner = [container | ({key: inner[0]} if inner and key is not None else {})]
        return next(iter(inner[0]), None)

    def _take(self, mark: str | None, scalar: str) -> None:
        if mark is None:
            self._add(json.loads(scalar))
        elif mark == '"':
            self._string = []
        elif mark in "[{":
            self._open.append([] if mark == "[" else {})
            self._keys.append(None)
        else:
            self._keys.pop()
            self._add(self._open.pop())

    def _add(self, value: Any) -> None:
        container, key = self._open[-1], self._keys[-1]
        if isinstance(container, list):
            container.append(value)
        elif key is None:
            self._keys[-1] = value
        else:
            container[key], self._keys[-1] = value, None
