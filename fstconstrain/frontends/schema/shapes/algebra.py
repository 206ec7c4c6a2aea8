"""Expands a shape to a union of alternatives.

Only the top level is worked out. The parts of arrays and objects are combined by `both` and
`negate`, which are lazy, so recursion costs nothing here.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    EVERY,
    NEVER,
    AllOf,
    Alternative,
    AnyOf,
    Arrays,
    Booleans,
    Cases,
    Combination,
    Conjunction,
    Contains,
    Explicit,
    Not,
    Null,
    Numbers,
    Objects,
    OneOf,
    Refinement,
    Shape,
    Strings,
    both,
    lesser,
    negate,
    target,
)
from fstconstrain.frontends.schema.shapes.numbers import meet_numbers, other_numbers
from fstconstrain.frontends.schema.shapes.overlap import (
    are_apart,
    find_rivals,
    lies_within,
    shapes_are_apart,
)
from fstconstrain.frontends.schema.shapes.strings import admits_string, meet_strings, other_strings

Union = tuple[Alternative, ...]

_MAX_DOUBLED = 8
"""How many alternatives of objects a product may multiply to, before it turns to exclusions."""
_MAX_LINEAR = 256
"""The same where they only add up, as with conditions on one tag, of which one holds at a time."""
_MAX_EXCLUSIONS = 64
"""How many exclusions one union may turn into."""


def expand(shape: Shape) -> Union:
    """Return the shape's alternatives, some of which may hold no value."""
    if shape.expansion is None:
        spend()
        shape.expansion = _expand(shape)
    return shape.expansion


def admits_name(names: Shape, name: str) -> bool:
    return any(isinstance(each, Strings) and admits_string(each, name) for each in expand(names))


def value_of(objects: Objects, name: str) -> Shape:
    """Return the values that a key may have."""
    value = objects.properties.get(name)
    if value is None:
        value = ANYTHING
        spend(len(objects.rules) / 2)
        for rule in objects.rules:
            if rule.names is ANYTHING or not admits_name(negate(rule.names), name):
                value = both(value, rule.value)
    return value


def _expand(shape: Shape) -> Union:
    assert isinstance(shape, Combination)
    if isinstance(shape, Conjunction) and shape.operands[0].expansion is not None:
        return product(map(expand, shape.operands))
    if isinstance(shape, Refinement):
        return joined(shape.refine(each, True) for each in expand(shape.parts[0]))
    if isinstance(shape, AllOf):
        return _conjoin(shape.parts)
    if isinstance(shape, AnyOf):
        union = joined(map(expand, shape.parts))
        return unplaced(union) if isinstance(shape, Cases) else union
    if isinstance(shape, OneOf):
        return _exclusive(shape.parts, [expand(part) for part in shape.parts])
    negated = target(shape.parts[0])
    if isinstance(negated, Not):
        return expand(negated.parts[0])
    return unplaced(_complement(negated))


def unplaced(union: Union) -> Union:
    return tuple(
        replace(each, placed=()) if isinstance(each, Objects) and each.placed else each
        for each in union
    )


def _complement(negated: Shape) -> Union:
    if isinstance(negated, Refinement):
        (part,) = negated.parts
        failing = [negated.refine(each, False) for each in expand(part)]
        return joined([expand(negate(part)), *failing])
    if isinstance(negated, AllOf):
        return joined(expand(negate(part)) for part in negated.parts)
    if isinstance(negated, AnyOf | OneOf):
        none = product(expand(negate(part)) for part in negated.parts)
        return joined([none, *_overlaps(negated.parts)]) if isinstance(negated, OneOf) else none
    by_type = _by_type(expand(negated))
    return joined(
        product([(every,), *(tuple(others(each)) for each in by_type[kind])])
        for kind, every in EVERY.items()
    )


def _conjoin(parts: tuple[Shape, ...]) -> Union:
    """Intersect shapes. Explicit ones go into a `oneOf`, as they may tell its branches apart."""
    shapes = [target(part) for part in parts]
    formulas = [shape for shape in shapes if not isinstance(shape, Explicit)]
    if len(formulas) != 1 or not isinstance(one_of := formulas[0], OneOf) or len(shapes) == 1:
        return product(_operands(shapes))
    branches = [
        product(expand(branch if shape is one_of else shape) for shape in shapes)
        for branch in one_of.parts
    ]
    return _exclusive(one_of.parts, branches)


def _operands(shapes: list[Shape]) -> Iterator[Union]:
    """Expand shapes that are to be intersected.

    Each condition on keys of its own would double the objects. Where there are many, even the first
    few become exclusions, or the search through all the others would run once for each outcome.
    """
    conditions = [shape for shape in shapes if isinstance(shape, Cases)]
    if len(conditions) <= _MAX_DOUBLED:
        yield from map(expand, shapes)
        return
    tested = {shape: _tested_keys(shape) for shape in conditions}
    uses = Counter(name for names in tested.values() for name in names)
    lone = {shape for shape, names in tested.items() if all(uses[name] == 1 for name in names)}
    for shape in shapes:
        union = expand(shape)
        if len(lone) > _MAX_DOUBLED and shape in lone and _count_objects(union) > 1:
            folded = _as_exclusions(_by_type(union)[Objects])
            if folded is not None:
                union = (folded, *(each for each in union if not isinstance(each, Objects)))
        yield union


def _tested_keys(cases: Cases) -> set[str]:
    return {
        name
        for each in expand(cases.conditions[0])
        if isinstance(each, Objects)
        for name in (*each.properties, *each.required)
    }


def _exclusive(parts: tuple[Shape, ...], branches: list[Union]) -> Union:
    """Return what is in one of the branches, which lie inside `parts`, and in no other part."""
    return joined(
        product((expand(negate(parts[rival])) for rival in rivals), (alternative,))
        for _, alternative, rivals in find_rivals(branches)
    )


def _overlaps(parts: tuple[Shape, ...]) -> Iterator[Union]:
    """Yield what is in two of the parts."""
    for index, alternative, rivals in find_rivals([expand(part) for part in parts]):
        for rival in rivals:
            if rival > index:
                yield product([expand(parts[rival])], (alternative,))


def _by_type(alternatives: Iterable[Alternative]) -> dict[type, list[Alternative]]:
    by_type = defaultdict(list)
    for alternative in alternatives:
        by_type[type(alternative)].append(alternative)
    return by_type


def joined(unions: Iterable[Union]) -> Union:
    """Join unions, merging their lists of values and leaving out exact repeats."""
    by_type = _by_type(alternative for each in unions for alternative in each)
    union: list[Alternative] = []
    for kind, alternatives in by_type.items():
        spend(len(alternatives) // 8)
        if len(alternatives) == 1:
            union += alternatives
        elif any(each is EVERY[kind] for each in alternatives):
            union.append(EVERY[kind])
        else:
            union += _merge_values(dict.fromkeys(alternatives))
    return tuple(union)


def _merge_values(alternatives: Iterable[Alternative]) -> Iterator[Alternative]:
    lists: dict[Hashable, dict[Any, None]] = defaultdict(dict)
    for each in alternatives:
        if isinstance(each, Numbers | Strings) and each.values is not None:
            lists[each._replace(values=())].update(dict.fromkeys(each.values))
        else:
            yield each
    for blank, values in lists.items():
        assert isinstance(blank, Numbers | Strings)
        yield blank._replace(values=tuple(values))


def product(unions: Iterable[Union], met: Union | None = None) -> Union:
    """Intersect unions, left to right."""
    for union in unions:
        if met is None:
            met = union
            continue
        by_type = _by_type(union)
        made, splits = _count_objects(met), len(by_type[Objects])
        larger = _meet_all(met, by_type)
        most = _MAX_LINEAR if _count_objects(larger) <= made + splits else _MAX_DOUBLED
        if made > 1 and splits > 1 and _count_objects(larger) > most:
            folded = _as_exclusions(by_type[Objects])
            if folded is not None:
                larger = _meet_all(met, {**by_type, Objects: [folded]})
        met = larger
        if not met:
            break
    return ANYTHING.expansion if met is None else met


def is_inside(inner: Alternative, outer: Alternative) -> bool:
    """Tell whether `outer` is known to take nothing from the arrays or objects `inner`."""
    met = _meet(inner, outer)
    if isinstance(met, Arrays) and isinstance(inner, Arrays):
        places = range(len(met.prefix) + 1)
        return all(met.item(at) is target(inner.item(at)) for at in places) and all(
            getattr(met, field) == getattr(inner, field)
            for field in ("min_items", "max_items", "contains", "unique", "not_unique")
        )
    if isinstance(met, Objects) and isinstance(inner, Objects):
        return all(
            getattr(met, field) == getattr(inner, field)
            for field in ("required", "rules", "min_properties", "max_properties", "exclusions")
        ) and all(
            target(value) is target(value_of(inner, name)) for name, value in met.properties.items()
        )
    return False


def _meet_all(union: Union, by_type: dict[type, list[Alternative]]) -> Union:
    meets: list[Alternative | None] = []
    for left in union:
        rights = by_type.get(type(left), [])
        if len(rights) == 2 and any(lies_within(left, right) for right in reversed(rights)):
            # Most conditionals say nothing about an object whose tag is settled.
            meets.append(left)
        else:
            meets += [_meet(left, right) for right in rights]
    return tuple(dict.fromkeys(met for met in meets if met is not None))


def _count_objects(union: Union) -> int:
    return sum(isinstance(each, Objects) for each in union)


def _meet(left: Alternative, right: Alternative) -> Alternative | None:
    """Intersect two alternatives of one type. None means that they evidently share no value."""
    spend()
    every = EVERY[type(left)]
    if right is every or right is left or isinstance(left, Null):
        return left
    if left is every:
        return right
    if isinstance(left, Numbers) and isinstance(right, Numbers):
        return meet_numbers(left, right)
    if isinstance(left, Strings) and isinstance(right, Strings):
        return meet_strings(left, right)
    if are_apart(left, right):
        return None
    if isinstance(left, Booleans) and isinstance(right, Booleans):
        return Booleans(tuple(value for value in left.values if value in right.values))
    if isinstance(left, Arrays) and isinstance(right, Arrays):
        return _meet_arrays(left, right)
    assert isinstance(left, Objects)
    assert isinstance(right, Objects)
    return _meet_objects(left, right)


def _meet_arrays(left: Arrays, right: Arrays) -> Arrays:
    length = max(len(left.prefix), len(right.prefix))
    spend(length)
    return Arrays(
        tuple(both(left.item(index), right.item(index)) for index in range(length)),
        both(left.rest, right.rest),
        max(left.min_items, right.min_items),
        lesser(left.max_items, right.max_items),
        tuple(dict.fromkeys(left.contains + right.contains)),
        left.unique or right.unique,
        left.not_unique or right.not_unique,
    )


def _meet_objects(left: Objects, right: Objects) -> Objects:
    properties = left.properties
    if right.properties or right.rules:
        properties = merged = {**left.properties, **right.properties}
        changed = merged if left.rules or right.rules else right.properties
        spend(len(merged) // 64 + len(changed) // 2)
        for name in changed:
            merged[name] = _restricted(value_of(left, name), value_of(right, name))
    spend((len(left.exclusions) + len(left.required)) // 32 + len(left.rules) // 8)
    return Objects(
        properties,
        tuple(dict.fromkeys(left.required + right.required)),
        tuple(dict.fromkeys(left.rules + right.rules)),
        max(left.min_properties, right.min_properties),
        lesser(left.max_properties, right.max_properties),
        left.sealed or right.sealed,
        tuple(dict.fromkeys(left.exclusions + right.exclusions)),
        tuple({name for side in (left, right) for name in side.placed if name in side.properties}),
    )


def _restricted(ours: Shape, theirs: Shape) -> Shape:
    """Like `both`, but a value that one test has settled does not gather every later test."""
    if shapes_are_apart(ours, theirs, 1):
        return NEVER
    if isinstance(theirs, Not) and shapes_are_apart(ours, theirs.parts[0], 1):
        return ours
    return both(ours, theirs)


def others(alternative: Alternative) -> Iterable[Alternative]:
    """Return alternatives that together hold all the other values of the same type."""
    if alternative is EVERY[type(alternative)] or isinstance(alternative, Null):
        return ()
    if isinstance(alternative, Booleans):
        return [Booleans((value,)) for value in (True, False) if value not in alternative.values]
    if isinstance(alternative, Numbers):
        return other_numbers(alternative)
    if isinstance(alternative, Strings):
        return other_strings(alternative)
    if isinstance(alternative, Arrays):
        return _other_arrays(alternative)
    assert not alternative.exclusions, "only explicit shapes are complemented"
    ways = list(islice(_ways_to_miss(alternative), 2))
    if len(ways) == 1 and not alternative.rules:
        return ways
    return [Objects({}, exclusions=(alternative,))]


def _other_arrays(arrays: Arrays) -> Iterator[Arrays]:
    """Yield the arrays that break each keyword first, so that the pieces hardly overlap."""
    low, high, prefix = arrays.min_items, arrays.max_items, arrays.prefix
    if low:
        yield Arrays(max_items=low - 1)
    if high is not None:
        yield Arrays(min_items=high + 1)
    for index, item in enumerate(prefix):
        spend(1 + index // 16)
        if item is not ANYTHING:
            yield Arrays((*prefix[:index], negate(item)), ANYTHING, max(low, index + 1), high)
    if arrays.rest is not ANYTHING and (high is None or high > len(prefix)):
        stray = Contains(negate(arrays.rest), start=len(prefix))
        yield Arrays(prefix, ANYTHING, max(low, len(prefix) + 1), high, (stray,))
    for shape, least, most, start in arrays.contains:
        if least:
            yield replace(arrays, contains=(Contains(shape, 0, least - 1, start),), unique=None)
        if most is not None:
            yield replace(arrays, contains=(Contains(shape, most + 1, None, start),), unique=None)
    if arrays.unique:
        yield replace(arrays, min_items=max(low, 2), unique=None, not_unique=arrays.unique)


def _as_exclusions(union: list[Alternative]) -> Objects | None:
    """Rewrite a union of objects as one alternative, which excludes the ways to miss them all.

    A row of conditionals then takes linear space. Return None if the union does not suit.
    """
    misses = misses_of(union, _MAX_EXCLUSIONS)
    if misses is None:
        return None
    members = [each for each in union if isinstance(each, Objects)]
    mentioned: dict[str, Shape] = {name: ANYTHING for each in members for name in each.properties}
    return Objects(mentioned, sealed=all(each.sealed for each in members), exclusions=misses)


def misses_of(union: Iterable[Alternative], most: int) -> tuple[Objects, ...] | None:
    """Return the objects outside a union of them, unless that takes rules or over `most` sets."""
    misses: Union = (EVERY[Objects],)
    for objects in union:
        assert isinstance(objects, Objects)
        if objects.rules:
            return None
        ways = list(_ways_to_miss(objects))
        near: list[Alternative] = []
        outside: list[Alternative] = []
        for miss in misses:
            (outside if are_apart(miss, objects, 1) else near).append(miss)
        if len(outside) + len(near) * len(ways) > most:
            return None
        misses = (*outside, *filter(None, (_meet(miss, way) for miss in near for way in ways)))
    return tuple(miss for miss in misses if isinstance(miss, Objects))


def _ways_to_miss(objects: Objects) -> Iterator[Objects]:
    """Yield the objects that break each keyword, apart from the rules for undeclared keys."""
    yield from objects.exclusions
    for name in objects.required:
        yield Objects({name: NEVER})
    for name, value in objects.properties.items():
        if value is not ANYTHING:
            yield Objects({name: negate(value)}, (name,))
    if objects.min_properties:
        yield Objects({}, max_properties=objects.min_properties - 1)
    if objects.max_properties is not None:
        yield Objects({}, min_properties=objects.max_properties + 1)
