"""The values that an array of unique items has had, and what they leave of a shape.

Taking values out of a shape costs time for each of them, at every item. So strings and integers
are kept as sets of texts, which grow by one path, and are taken out of the item's spelling.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from fstconstrain.expression.text_set import NO_TEXTS, TextSet
from fstconstrain.frontends.schema.shapes._algebra import expand
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.cells import Satisfiable
from fstconstrain.frontends.schema.shapes.model import (
    Alternative,
    Arrays,
    Explicit,
    Numbers,
    Objects,
    Scalars,
    Shape,
    Strings,
    both,
    constants,
    negate,
)
from fstconstrain.frontends.schema.shapes.numbers import MAX_DIGITS, integer_range, sample_numbers
from fstconstrain.frontends.schema.shapes.strings import sample_strings

_FEW = 64
_EXACT_FLOATS = 2**53
_SHORT_INTEGERS = 10 ** (MAX_DIGITS - 1)


class Seen(NamedTuple):
    strings: TextSet = NO_TEXTS
    integers: TextSet = NO_TEXTS
    fractions: TextSet = NO_TEXTS
    """The other numbers, as JSON."""
    others: TextSet = NO_TEXTS
    """The values of other types, as JSON."""

    @property
    def size(self) -> int:
        return sum(map(len, self))

    def holds(self, value: Any) -> bool:
        field, text = filed(value)
        return text in self[field]

    def with_value(self, value: Any) -> Seen:
        field, text = filed(value)
        return Seen._make((*self[:field], self[field].with_text(text), *self[field + 1 :]))


def filed(value: Any) -> tuple[int, str]:
    """Return the field of `Seen` that a value belongs in, and its text there."""
    if isinstance(value, str):
        return 0, value
    if type(value) is float and value.is_integer() and abs(value) < _EXACT_FLOATS:
        value = int(value)
    if type(value) is int and abs(value) < _SHORT_INTEGERS:
        return 1, str(value)
    return 2 if type(value) in (int, float) else 3, json.dumps(value)


class Unseen(NamedTuple):
    """The values of a shape, less the `strings` and the `integers` that are given."""

    shape: Shape
    strings: TextSet = NO_TEXTS
    integers: TextSet = NO_TEXTS


class Sieve:
    """Takes the values seen out of one shape."""

    def __init__(self, shape: Shape, satisfiable: Satisfiable) -> None:
        self._shape, self._satisfiable = shape, satisfiable
        parts = [(each, Explicit((each,))) for each in expand(shape)]
        self._parts = [(each, own, _count(each)) for each, own in parts if satisfiable(own)]

    def unseen(self, seen: Seen) -> Iterator[Unseen]:
        """Yield parts, none of them empty, that together hold all the other values."""
        whole: list[Alternative] = []
        slow: list[Alternative] = []
        for each, own, count in self._parts:
            if not any(_rivals(each, seen)):
                whole.append(each)
            elif isinstance(each, Strings) and each.values is None:
                left: Shape = Explicit((each._replace(excluded=seen.strings | each.excluded),))
                if self._satisfiable(left):
                    yield Unseen(left)
            elif isinstance(each, Strings):
                if count > len(seen.strings) or not all(map(seen.holds, each.values or ())):
                    yield Unseen(own, strings=seen.strings)
            elif isinstance(each, Numbers) and is_run_of_integers(each) and not seen.fractions:
                if count > len(seen.integers) or not all(map(seen.holds, sample_numbers(each))):
                    yield Unseen(own, integers=seen.integers)
            else:
                slow.append(each)
        if len(whole) == len(self._parts):
            yield Unseen(self._shape)
        elif whole:
            yield Unseen(Explicit(tuple(whole), True))
        if slow:
            rivals = dict.fromkeys(texts for each in slow for texts in _rivals(each, seen))
            spend(sum(map(len, rivals)))
            values = constants(json.loads(text) for texts in rivals for text in texts)
            if self._satisfiable(left := both(Explicit(tuple(slow)), negate(values))):
                yield Unseen(left)


def few_values(shape: Shape) -> list[tuple[Any, Shape]] | None:
    """Return the values, each with a shape of its own, if they are a handful of scalars."""
    found: dict[tuple[type, Any], tuple[Any, Shape]] = {}
    for alternative in expand(shape):
        if isinstance(alternative, Arrays | Objects):
            return None
        if isinstance(alternative, Strings) and alternative.values is None:
            return None
        values = list(islice(sample_scalars(alternative, _FEW + 1), _FEW + 1))
        if len(found) + len(values) > _FEW:
            return None
        for value in values:
            own = constants([value])
            if isinstance(alternative, Numbers):
                own = Explicit((Numbers(alternative.integer, values=(value,)),), True)
            found.setdefault((type(alternative), value), (value, own))
    return list(found.values())


def sample_scalars(scalars: Scalars, wanted: int) -> Iterable[Any]:
    """Return distinct values: at least `wanted` of them, or else all."""
    if isinstance(scalars, Numbers):
        return sample_numbers(scalars)
    return sample_strings(scalars, wanted) if isinstance(scalars, Strings) else scalars.values


def is_run_of_integers(numbers: Numbers) -> bool:
    """Tell whether each of the numbers is spelled as its digits, whichever others are left."""
    return numbers.integer and not numbers.step and not numbers.not_steps


def _rivals(values: Alternative, seen: Seen) -> tuple[TextSet, ...]:
    if isinstance(values, Strings):
        return (seen.strings,)
    return (seen.integers, seen.fractions) if isinstance(values, Numbers) else (seen.others,)


def _count(scalars: Alternative) -> int:
    """Return how many values a list, or a range of integers, holds; and 0 for anything else."""
    if isinstance(scalars, Strings | Numbers) and scalars.values is not None:
        return len(set(scalars.values))
    if isinstance(scalars, Numbers) and scalars.integer:
        least, greatest = integer_range(scalars)
        return greatest - least + 1
    return 0
