"""Sorts the keys of a set of objects into those known by name and classes of all the others."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple, cast

from fstconstrain.frontends.schema.shapes._algebra import admits_name, expand, value_of
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.cells import Satisfiable, split
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    NEVER,
    STRING,
    Objects,
    Shape,
    Strings,
    both,
    constants,
    negate,
    target,
)
from fstconstrain.frontends.schema.shapes.strings import has_strings, meet_strings, sample_strings
from fstconstrain.limits import bounded_cache


class Key(NamedTuple):
    """One name, or a class of names that never runs out."""

    names: str | tuple[Strings, ...]
    value: Shape
    tests: Mapping[int, Shape] = {}
    """For each exclusion that speaks of the key, the values that keep an object inside it."""


def all_keys(
    objects: Objects, exclusions: list[Objects], plenty: int, satisfiable: Satisfiable
) -> tuple[list[Key], list[Key]]:
    """Return the single keys, declared ones first, and the classes of more than `plenty` names."""
    keys, known = _named_keys(objects, exclusions)
    classes: list[Key] = []
    for key in other_keys(objects, exclusions, known, plenty, satisfiable):
        (keys if isinstance(key.names, str) else classes).append(key)
    return keys, classes


def names_and_values(keys: list[Key]) -> tuple[list[str], list[Shape]]:
    """Take apart keys that each have one name."""
    return [cast(str, key.names) for key in keys], [key.value for key in keys]


def _named_keys(objects: Objects, exclusions: list[Objects]) -> tuple[list[Key], frozenset[str]]:
    """Return the keys that matter by name, declared ones first, and all the names mentioned."""
    names = dict.fromkeys([*objects.properties, *objects.required])
    needed = set(names)
    naming: dict[str, list[int]] = defaultdict(list)
    for number, each in enumerate(exclusions):
        spend(1 + len(each.properties) // 16)
        names.update(dict.fromkeys([*each.properties, *each.required]))
        needed.update(each.required)
        for name in each.properties:
            naming[name].append(number)
    ruling = [number for number, each in enumerate(exclusions) if each.rules]
    keys = []
    for name in names:
        value = value_of(objects, name) if _may_appear(objects, name) else NEVER
        if value is not NEVER or name in needed:
            numbers = sorted({*naming.get(name, ()), *ruling})
            spend(len(numbers) // 8)
            tests = ((number, _surely_tested(exclusions[number], name)) for number in numbers)
            keys.append(Key(name, value, _telling(tests)))
    return keys, frozenset(names)


def other_keys(
    objects: Objects,
    exclusions: list[Objects],
    known: frozenset[str],
    plenty: int,
    satisfiable: Satisfiable,
) -> list[Key]:
    """Return the keys outside `known`. A class of at most `plenty` names comes name by name."""
    owners = [objects, *exclusions]
    if objects.sealed and not objects.rules:
        return []
    tested = list(dict.fromkeys(rule.names for owner in owners for rule in owner.rules))
    keys = []
    for cell in split(STRING, enumerate(tested), satisfiable):
        matched = {names for at, names in enumerate(tested) if cell.passed >> at & 1}
        if objects.sealed and not any(rule.names in matched for rule in objects.rules):
            continue
        value, *tests = (_ruled_value(owner, matched) for owner in owners)
        if satisfiable(value):
            for names in _without(cell.shape, known, plenty):
                keys.append(Key(names, value, _telling(enumerate(tests))))
    return keys


def _telling(tests: Iterable[tuple[int, Shape]]) -> dict[int, Shape]:
    return {number: test for number, test in tests if target(test) is not ANYTHING}


def _may_appear(objects: Objects, name: str) -> bool:
    if not objects.sealed or name in objects.properties or name in objects.required:
        return True
    return any(admits_name(rule.names, name) for rule in objects.rules)


def _ruled_value(objects: Objects, matched: set[Shape]) -> Shape:
    value: Shape = ANYTHING
    for rule in objects.rules:
        if rule.names in matched:
            value = both(value, rule.value)
    return value


def _surely_tested(exclusion: Objects, name: str) -> Shape:
    """Like `value_of`, but a rule that validators may or may not apply to `name` is left out."""
    if name in exclusion.properties:
        return exclusion.properties[name]
    matched = {rule.names for rule in exclusion.rules if admits_name(rule.names, name)}
    return _ruled_value(exclusion, matched)


def _without(names: Shape, known: frozenset[str], plenty: int) -> list[str | tuple[Strings, ...]]:
    """Return the names outside `known`: the listed or scarce singly, and the rest as one class."""
    if names is STRING:
        return [(Strings(excluded=known),)]
    single: dict[str, None] = {}
    classes = []
    for alternative in expand(names):
        assert isinstance(alternative, Strings)
        strings = meet_strings(alternative, Strings(excluded=known))
        if strings is None or not has_strings(strings):
            continue
        if strings.values is not None:
            single.update(dict.fromkeys(strings.values))
        elif plenty and len(few := _sample(strings, plenty + 1)) <= plenty:
            single.update(dict.fromkeys(few))
        else:
            classes.append(strings)
    if single and classes:
        classes_left = _without(both(names, negate(constants(single))), known, plenty)
        return [*single, *classes_left]
    return [*single, *([tuple(classes)] if classes else [])]


@bounded_cache(256)
def _sample(strings: Strings, wanted: int) -> tuple[str, ...]:
    return tuple(islice(sample_strings(strings, wanted), wanted))
