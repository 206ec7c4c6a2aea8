"""Reads a call's arguments as JSON text."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from json.encoder import encode_basestring as quoted

from fstconstrain.automata import FAIL, Term, lower
from fstconstrain.frontends.markers import any_of
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Booleans,
    Null,
    Numbers,
    Objects,
    Shape,
    Strings,
    alternatives,
    members_of,
)
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.layout import Layout
from fstconstrain.frontends.tools.arguments.syntax import BARE_KEY, BLANKS, Form, Syntax
from fstconstrain.frontends.tools.arguments.values import read_value

_JSON = json.JSONDecoder()
_JUDGE = Speller(Layout("compact"), "any")
_KINDS = {'"': Strings, "[": Arrays, "{": Objects, "t": Booleans, "f": Booleans, "n": Null}

Reading = tuple[str, int]
"""Some JSON text, and where its source ends."""


def json_readings(text: str, at: int) -> Iterator[Reading]:
    """Yield the JSON object at `at`, if there is one."""
    if text.startswith("{", at):
        with suppress(json.JSONDecodeError):
            end = _JSON.raw_decode(text, at)[1]
            yield text[at:end], end


class ArgumentReader:
    """A raw `5` may be a number or a string, so a reading counts only if the shape holds it."""

    def __init__(self, syntax: Syntax, shape: Shape) -> None:
        self._syntax = syntax
        self._start = lower(_JUDGE.value(shape))
        declared = {
            name
            for objects in alternatives(shape)
            if isinstance(objects, Objects)
            for name in members_of(objects).names
        }
        befores = any_of({form.before for form in syntax.forms})
        self._keys = [
            re.compile(f"(?:{each})(?={befores})") for each in (any_of(declared), BARE_KEY)
        ]
        self._separator, self._closing, self._empty = map(
            _loose, (syntax.separator, syntax.closing, syntax.empty)
        )

    def readings(self, text: str, at: int) -> Iterator[Reading]:
        """Yield the valid readings of the arguments at `at`, the likeliest first."""
        # Each entry is a member, the state and the place after it, and the ways to go on.
        path: list[tuple[str, Term, int, Iterator[Reading]]] = []
        if text.startswith(self._syntax.opening, at):
            path.append(("", self._start, at, self._members(text, at + len(self._syntax.opening))))
        seen: set[tuple[Term, int]] = set()
        while path:
            _, state, end, onward = path[-1]
            if (found := next(onward, None)) is None:
                closed = self._closing.match(text, end)
                if len(path) > 1 and closed and state.run(b"}").accepting:
                    yield "".join(entry[0] for entry in path) + "}", closed.end()
                path.pop()
                continue
            member, end = ("," if len(path) > 1 else "{") + found[0], found[1]
            state = state.run(member.encode(errors="surrogatepass"))
            if state is not FAIL and (state, end) not in seen:
                seen.add((state, end))
                more = self._separator.match(text, end)
                path.append(
                    (member, state, end, self._members(text, more.end()) if more else iter(()))
                )
        if (empty := self._empty.match(text, at)) and self._start.run(b"{}").accepting:
            yield "{}", empty.end()

    def _members(self, text: str, at: int) -> Iterator[Reading]:
        keys = (pattern.match(text, at) for pattern in self._keys)
        for name in dict.fromkeys(key[0] for key in keys if key):
            for form in self._syntax.forms:
                if text.startswith(form.before, at + len(name)):
                    found = self._value(form, text, at + len(name) + len(form.before))
                    if found and text.startswith(form.after, found[1]):
                        yield f"{quoted(name)}:{found[0]}", found[1] + len(form.after)

    def _value(self, form: Form, text: str, at: int) -> Reading | None:
        if form.is_raw:
            end = text.find(form.closer, at) - form.after.index(form.closer)
            return (quoted(text[at:end]), end) if end >= at else None
        found = None if text[at : at + 1] in BLANKS else read_value(text, at, self._syntax.notation)
        return found if found and _KINDS.get(found[0][0], Numbers) in form.kinds else None


def _loose(text: str) -> re.Pattern[str]:
    """Match a text with any whitespace at its start, and after its comma."""
    gap, rest = f"[{BLANKS}]*+", text.lstrip(BLANKS)
    pattern = gap if rest != text else ""
    if rest.startswith(","):
        pattern, rest = f"{pattern},{gap}", rest[1:].lstrip(BLANKS)
    return re.compile(pattern + re.escape(rest))
