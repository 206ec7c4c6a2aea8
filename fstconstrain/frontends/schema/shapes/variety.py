"""Counts the distinct values of a shape, for arrays whose items must differ."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from fstconstrain.frontends.schema.shapes.algebra import expand, value_of
from fstconstrain.frontends.schema.shapes.cells import Satisfiable
from fstconstrain.frontends.schema.shapes.keys import other_keys
from fstconstrain.frontends.schema.shapes.model import (
    Arrays,
    Numbers,
    Objects,
    Plain,
    Scalars,
    Shape,
    Strings,
    constants,
    lesser,
)
from fstconstrain.frontends.schema.shapes.numbers import sample_numbers
from fstconstrain.frontends.schema.shapes.overlap import are_apart
from fstconstrain.frontends.schema.shapes.strings import has_strings, sample_strings
from fstconstrain.frontends.schema.shapes.work import spend

_FEW = 64
_DEPTH = 4


def few_values(shape: Shape) -> list[tuple[Any, Shape]] | None:
    """Return the values, each with a shape of its own, if they are a handful of scalars."""
    found: dict[tuple[type, Any], tuple[Any, Shape]] = {}
    for alternative in expand(shape):
        if isinstance(alternative, Arrays | Objects):
            return None
        if isinstance(alternative, Strings) and alternative.values is None:
            return None
        values = list(islice(_sample(alternative, _FEW + 1), _FEW + 1))
        if len(found) + len(values) > _FEW:
            return None
        for value in values:
            own = constants([value])
            if isinstance(alternative, Numbers):
                own = Plain((Numbers(alternative.integer, values=(value,)),), True)
            found.setdefault((type(alternative), value), (value, own))
    return list(found.values())


def count_values(
    shape: Shape, enough: int, satisfiable: Satisfiable, depth: int = _DEPTH
) -> tuple[int, bool]:
    """Count the values, up to `enough`. Also tell if that is exact, and not just a lower bound."""
    if not satisfiable(shape):
        return 0, True
    if enough <= 1 or not depth:
        return min(enough, 1), enough <= 1
    scalars: set[tuple[type, Any]] = set()
    composites: list[tuple[Arrays | Objects, int]] = []
    exact = True
    for alternative in expand(shape):
        spend()
        if isinstance(alternative, Arrays | Objects):
            count, counted_all = _count_composites(alternative, enough, satisfiable, depth - 1)
            if all(are_apart(alternative, other) for other, _ in composites):
                composites.append((alternative, count))
            elif count:
                composites = max(composites, [(alternative, count)], key=_total)
                counted_all = False
            exact = exact and counted_all
        elif _is_vast(alternative):
            return enough, True
        else:
            for value in islice(_sample(alternative, enough), enough):
                spend()
                scalars.add((type(alternative), value))
        if len(scalars) + _total(composites) >= enough:
            return enough, True
    return len(scalars) + _total(composites), exact


def _total(composites: list[tuple[Arrays | Objects, int]]) -> int:
    return sum(count for _, count in composites)


def _is_vast(scalars: Scalars) -> bool:
    if isinstance(scalars, Strings):
        listed_or_matched = scalars.values or scalars.patterns or scalars.not_patterns
        return not listed_or_matched and scalars.max_length != 0 and has_strings(scalars)
    if isinstance(scalars, Numbers):
        stepped = scalars.step or scalars.not_steps
        return not (scalars.values or stepped or (scalars.low and scalars.high))
    return False


def _sample(scalars: Scalars, wanted: int) -> Iterable[Any]:
    if isinstance(scalars, Numbers):
        return sample_numbers(scalars)
    return sample_strings(scalars, wanted) if isinstance(scalars, Strings) else scalars.values


def _count_composites(
    values: Arrays | Objects, enough: int, satisfiable: Satisfiable, depth: int
) -> tuple[int, bool]:
    """Multiply the counts of the parts, where those are independent."""
    exact = True

    def count(part: Shape) -> int:
        nonlocal exact
        number, counted_all = count_values(part, enough, satisfiable, depth)
        exact = exact and counted_all
        return number

    if isinstance(values, Objects):
        counted = values.min_properties > len(values.required) or values.max_properties is not None
        if values.exclusions or counted:
            return 0, False
        names = dict.fromkeys([*values.properties, *values.required])
        total = 1
        for name in names:
            if total < enough or name in values.required:
                total *= count(value_of(values, name)) + (name not in values.required)
        for key in other_keys(values, [], frozenset(names), enough, satisfiable):
            total *= count(key.value) + 1 if isinstance(key.names, str) else enough
        return min(total, enough), exact
    if values.contains or values.not_unique:
        return 0, False
    if values.unique and values.prefix:
        return 0, False
    total, of_this_length = 0, 1
    longest = lesser(values.max_items, max(values.min_items, len(values.prefix)) + enough) or 0
    for length in range(longest + 1):
        spend()
        total += of_this_length * (length >= values.min_items)
        if total >= enough or not of_this_length:
            break
        choices = count(values.item(length)) - (length if values.unique else 0)
        of_this_length = min(of_this_length * max(choices, 0), enough)
    return min(total, enough), exact and not values.unique
