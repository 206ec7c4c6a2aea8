"""The value of a YAML document that is not finished: its top-level entries that are."""

import re
from typing import Any

# A list under a key may stand at the margin too, and so may the colon after a long key.
_NEXT_ENTRY = {dict: re.compile(r"\n(?=[^\s:-])"), list: re.compile(r"\n(?=-)")}


class YamlReader:
    def __init__(self) -> None:
        self._entry = ""
        self._value: Any = None

    def feed(self, text: str) -> None:
        import yaml

        start = max(len(self._entry) - 1, 0)
        self._entry += text
        kind = list if self._entry[:2] in ("- ", "-\n") else dict
        while end := _NEXT_ENTRY[kind].search(self._entry, start):
            entry, self._entry = yaml.safe_load(self._entry[: end.end()]), self._entry[end.end() :]
            start = 0
            if self._value is None:
                self._value = entry
            elif kind is list:
                self._value += entry
            else:
                self._value |= entry

    def value(self) -> Any:
        return None if self._value is None else self._value.copy()
