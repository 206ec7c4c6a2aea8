"""Finds how a template writes arguments."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fstconstrain.frontends.schema.shapes import Arrays, Booleans, Null, Numbers, Objects, Strings
from fstconstrain.frontends.tools.arguments import KINDS, Form, Notation, Syntax
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.arguments.values import read_value
from fstconstrain.frontends.tools.derivation.atoms import Atoms
from fstconstrain.frontends.tools.derivation.probes import (
    INNER_KEY,
    KEY,
    LATER_KEY,
    VALUE,
    Prober,
    Underivable,
)

JSON_PROBE = re.compile(rf'\{{\s*"{KEY}"\s*:\s*"{VALUE}"\s*\}}')
"""The arguments `{KEY: VALUE}`, where they are a JSON object."""

_NUMBER = 735
_AWKWARD = f"{VALUE}\"'\\\n<&{VALUE}"
_SAMPLES: dict[type, list[Any]] = {
    Numbers: [_NUMBER, _NUMBER + 0.5],
    Booleans: [True],
    Null: [None],
    Arrays: [[VALUE]],
    Objects: [{INNER_KEY: VALUE}],
}


def find_syntax(prober: Prober, atoms: Atoms) -> tuple[Syntax, str]:
    """Return the syntax of parameters, and how it writes the arguments `{KEY: VALUE}`."""
    finder = _Finder(prober, atoms)
    before, after = finder.around(VALUE, VALUE)
    syntax = finder.punctuation()
    notation = finder.notation()
    kinds: dict[tuple[str, str], set[type]] = defaultdict(set)
    words = []
    for kind, samples in _SAMPLES.items():
        for sample in samples:
            written = finder.written(sample, notation)
            if written is None and kind is not Null:
                raise Underivable(f"it writes the argument {sample!r} in an unknown notation")
            if written is not None:
                kinds[finder.around(sample, written)].add(kind)
                words.append(written)
    # Where null is left out or written as nothing, the model has still seen JSON's.
    if not any(Null in each for each in kinds.values()):
        next(iter(kinds.values())).add(Null)
    raw = finder.raw_forms(before, after)
    if before[-1:] in ("'", '"') and after.startswith(before[-1]):
        # Even where the template escapes nothing, a model that writes quotes knows escapes.
        kinds[before[:-1], after[1:]].update(KINDS)
        notation = notation._replace(python=notation.python or before[-1] == "'")
    elif not after:
        # Nothing would end such a string, so the model cannot have been trained on it.
        kinds[before, after].add(Strings)
        notation = notation._replace(python=True)
    elif not raw:
        raise Underivable("it escapes strings in an unknown way")
    forms = [Form(frozenset(each), *around) for around, each in kinds.items()]
    syntax = replace(
        syntax,
        # A reader prefers the first form, and a raw 5 is more likely a number than a string.
        forms=tuple(sorted([*raw, *forms], key=lambda form: Strings in form.kinds)),
        python_words="True" in words or "None" in words,
        notation=notation,
    )
    return syntax, f"{syntax.opening}{KEY}{before}{VALUE}{after}{syntax.closing}"


class _Finder:
    def __init__(self, prober: Prober, atoms: Atoms) -> None:
        self._prober, self._atoms = prober, atoms
        pair = prober.after_name({KEY: VALUE, LATER_KEY: VALUE})
        found = re.fullmatch(f"(.*?){KEY}(.+?){VALUE}(.*?){LATER_KEY}.+?{VALUE}(.*)", pair, re.S)
        if not found or pair.count(KEY) > 1:
            raise Underivable("it does not write each argument as its key and then its value")
        self._first, _, between, self._last = found.groups()
        # What ends a value is the same before another parameter and before the end.
        after = atoms.prefix(between, self._last)
        after = after.rstrip(BLANKS) or (after if after == between else "")
        self._separator = between[len(after) :]
        self._last = self._last[len(after) :]

    def member(self, value: Any) -> str:
        """Return the text between a key and the separator after its value."""
        text = self._prober.after_name({KEY: value, LATER_KEY: VALUE})
        return text.partition(KEY)[2].partition(LATER_KEY)[0].removesuffix(self._separator)

    def around(self, value: Any, written: str) -> tuple[str, str]:
        # The last occurrence, since an attribute before the value may say "null" or "true" too.
        before, _, after = self.member(value).rpartition(written)
        return before, after

    def raw_forms(self, before: str, after: str) -> list[Form]:
        """An awkward string may have a form of its own, such as CDATA."""
        if not after or _AWKWARD not in self.member(_AWKWARD):
            return []
        both = dict.fromkeys([self.around(_AWKWARD, _AWKWARD), (before, after)])
        return [Form(frozenset({Strings}), *around, is_raw=True) for around in both]

    def written(self, value: Any, notation: Notation) -> str | None:
        """Return the last part of the member that stands for the value."""
        text = self.member(value)
        for start in reversed(range(len(text))):
            if text[start] not in BLANKS and (found := read_value(text, start, notation)):
                with suppress(ValueError):
                    if json.dumps(json.loads(found[0])) == json.dumps(value):
                        return text[start : found[1]]
        return None

    def notation(self) -> Notation:
        nested = self.member([VALUE, True, None]) + self.member({INNER_KEY: [True, None]})
        found = re.search(rf"\[\s*(\S+?){VALUE}\1", nested)
        quote = found[1] if found else '"'
        python = quote == "'" or bool(re.search(r"\b(True|None)\b", nested))
        return Notation("" if quote in "'\"" else quote, python)

    def punctuation(self) -> Syntax:
        """What a call without arguments shares with the others belongs to the wrapping."""
        bare = self._prober.after_name({})
        start = self._atoms.prefix(self._first, bare)
        end = self._atoms.suffix(self._last, bare[len(start) :])
        opening, closing = self._first[len(start) :], self._last[: len(self._last) - len(end)]
        empty = bare[len(start) : len(bare) - len(end)]
        return Syntax((), opening, self._separator, closing, empty)
