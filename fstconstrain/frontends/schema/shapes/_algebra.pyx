"""Expands a shape to a union of alternatives, which is a tuple.

Only the top level is worked out. The parts of arrays and objects are combined by `both` and
`negate`, which are lazy, so recursion costs nothing here.
"""

from fstconstrain.frontends.schema.shapes._model cimport (
    AllOf,
    AnyOf,
    Arrays,
    Cases,
    Combination,
    Conjunction,
    Explicit,
    Not,
    OneOf,
    Refinement,
    anything,
    both,
    negate,
    never,
    target,
)
from fstconstrain.frontends.schema.shapes._overlap cimport are_apart, lies_within, shapes_are_apart
from fstconstrain.frontends.schema.shapes._work cimport enter, leave, spend

from collections import Counter
from dataclasses import replace
from itertools import islice

from fstconstrain.frontends.schema.shapes._overlap import find_rivals
from fstconstrain.frontends.schema.shapes.model import (
    EVERY,
    Booleans,
    Contains,
    Null,
    Numbers,
    Strings,
    lesser,
)
from fstconstrain.frontends.schema.shapes.numbers import meet_numbers, other_numbers
from fstconstrain.frontends.schema.shapes.strings import admits_string, meet_strings, other_strings

cdef enum:
    # How many alternatives of objects a product may multiply to, before it turns to exclusions.
    MAX_DOUBLED = 8
    # The same where they only add up, as with conditions on one tag, of which one holds at a time.
    MAX_LINEAR = 256
    # How many exclusions one union may turn into.
    MAX_EXCLUSIONS = 64


cpdef tuple expand(Shape shape):
    """Return the shape's alternatives, some of which may hold no value."""
    if shape.expansion is None:
        spend()
        enter()
        try:
            shape.expansion = expand_anew(shape)
        finally:
            leave()
    return shape.expansion


cpdef bint admits_name(Shape names, object name) except -1:
    for each in expand(names):
        if type(each) is Strings and admits_string(each, name):
            return True
    return False


cpdef Shape value_of(Objects objects, object name):
    """Return the values that a key may have."""
    cdef Shape value = objects.properties.get(name)
    if value is None:
        value = anything
        spend(len(objects.rules) / 2)
        for rule in objects.rules:
            if rule.names is anything or not admits_name(negate(rule.names), name):
                value = both(value, rule.value)
    return value


cdef tuple expand_anew(Combination shape):
    if isinstance(shape, Conjunction):
        left, right = (<Conjunction>shape).operands
        if (<Shape>left).expansion is not None:
            return product([expand(right)], expand(left))
    if isinstance(shape, Refinement):
        return joined([shape.refine(each, True) for each in expand(shape.parts[0])])
    if isinstance(shape, AllOf):
        return conjoin(shape.parts)
    if isinstance(shape, AnyOf):
        union = joined([expand(part) for part in shape.parts])
        return unplaced(union) if isinstance(shape, Cases) else union
    if isinstance(shape, OneOf):
        return exclusive(shape.parts, [expand(part) for part in shape.parts])
    negated = target(shape.parts[0])
    if isinstance(negated, Not):
        return expand((<Not>negated).parts[0])
    return unplaced(complement(negated))


cpdef tuple unplaced(tuple union):
    return tuple([
        replace(each, placed=()) if isinstance(each, Objects) and (<Objects>each).placed else each
        for each in union
    ])


cdef tuple complement(Shape negated):
    if isinstance(negated, Refinement):
        (part,) = negated.parts
        failing = [negated.refine(each, False) for each in expand(part)]
        return joined([expand(negate(part)), *failing])
    if isinstance(negated, AllOf):
        return joined([expand(negate(part)) for part in negated.parts])
    if isinstance(negated, (AnyOf, OneOf)):
        none = product(complements(negated.parts, range(len(negated.parts))))
        return joined([none, *overlaps(negated.parts)]) if isinstance(negated, OneOf) else none
    groups = by_type(expand(negated))
    return joined([
        product([tuple(others(each)) for each in groups.get(kind, ())], (every,))
        for kind, every in EVERY.items()
    ])


cdef tuple conjoin(tuple parts):
    """Intersect shapes. Explicit ones go into a `oneOf`, as they may tell its branches apart."""
    shapes = [target(part) for part in parts]
    formulas = [shape for shape in shapes if not isinstance(shape, Explicit)]
    if len(formulas) != 1 or not isinstance(formulas[0], OneOf) or len(shapes) == 1:
        return product(operands(shapes))
    cdef OneOf one_of = formulas[0]
    branches = [
        product(map(expand, [branch if shape is one_of else shape for shape in shapes]))
        for branch in one_of.parts
    ]
    return exclusive(one_of.parts, branches)


def operands(list shapes):
    """Expand shapes that are to be intersected.

    Each condition on keys of its own would double the objects. Where there are many, even the first
    few become exclusions, or the search through all the others would run once for each outcome.
    """
    conditions = [shape for shape in shapes if isinstance(shape, Cases)]
    lone = lone_conditions(conditions) if len(conditions) > MAX_DOUBLED else ()
    for shape in shapes:
        union = expand(shape)
        if len(lone) > MAX_DOUBLED and shape in lone and count_objects(union) > 1:
            folded = as_exclusions(by_type(union)[Objects])
            if folded is not None:
                union = (folded, *[each for each in union if not isinstance(each, Objects)])
        yield union


cdef set lone_conditions(list conditions):
    tested = {shape: tested_keys(shape) for shape in conditions}
    uses = Counter([name for names in tested.values() for name in names])
    return {shape for shape, names in tested.items() if all([uses[name] == 1 for name in names])}


cdef set tested_keys(Cases cases):
    return {
        name
        for each in expand(cases.conditions[0])
        if isinstance(each, Objects)
        for name in (*each.properties, *each.required)
    }


cdef tuple exclusive(tuple parts, list branches):
    """Return what is in one of the branches, which lie inside `parts`, and in no other part."""
    return joined([
        product(complements(parts, rivals), (alternative,))
        for _, alternative, rivals in find_rivals(branches)
    ])


def complements(tuple parts, indexes):
    for index in indexes:
        yield expand(negate(parts[index]))


def overlaps(tuple parts):
    """Yield what is in two of the parts."""
    for index, alternative, rivals in find_rivals([expand(part) for part in parts]):
        for rival in rivals:
            if rival > index:
                yield product([expand(parts[rival])], (alternative,))


cdef dict by_type(object alternatives):
    cdef dict groups = {}
    for alternative in alternatives:
        (<list>groups.setdefault(type(alternative), [])).append(alternative)
    return groups


cpdef tuple joined(object unions):
    """Join unions, merging their lists of values and leaving out exact repeats."""
    cdef list union = [], alternatives
    for kind, alternatives in by_type([each for part in unions for each in part]).items():
        spend(len(alternatives) // 8)
        every = EVERY[kind]
        if len(alternatives) == 1:
            union += alternatives
        elif any([each is every for each in alternatives]):
            union.append(every)
        else:
            union += merge_values(distinct(alternatives))
    return tuple(union)


cdef list merge_values(tuple alternatives):
    cdef list unlisted = []
    cdef dict lists = {}
    for each in alternatives:
        if type(each) in (Numbers, Strings) and each.values is not None:
            lists.setdefault(each._replace(values=()), []).extend(each.values)
        else:
            unlisted.append(each)
    return unlisted + [blank._replace(values=distinct(values)) for blank, values in lists.items()]


cdef tuple distinct(object items):
    return tuple({item: None for item in items} if len(items) > 1 else items)


cpdef tuple product(object unions, tuple met=None):
    """Intersect unions, left to right."""
    cdef Py_ssize_t made, splits, most
    for union in unions:
        if met is None:
            met = union
            continue
        groups = by_type(union)
        made, splits = count_objects(met), len(groups.get(Objects, ()))
        larger = meet_all(met, groups)
        most = MAX_LINEAR if count_objects(larger) <= made + splits else MAX_DOUBLED
        if made > 1 and splits > 1 and count_objects(larger) > most:
            folded = as_exclusions(groups[Objects])
            if folded is not None:
                larger = meet_all(met, {**groups, Objects: [folded]})
        met = larger
        if not met:
            break
    return anything.expansion if met is None else met


def is_inside(inner, outer):
    """Tell whether `outer` is known to take nothing from the arrays or objects `inner`."""
    met = meet(inner, outer)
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


cdef tuple meet_all(tuple union, dict groups):
    cdef list meets = []
    for left in union:
        rights = groups.get(type(left), ())
        if len(rights) == 2 and (lies_within(left, rights[1]) or lies_within(left, rights[0])):
            # Most conditionals say nothing about an object whose tag is settled.
            meets.append(left)
        else:
            meets += [meet(left, right) for right in rights]
    return distinct([met for met in meets if met is not None])


cdef Py_ssize_t count_objects(tuple union) except -1:
    return len([each for each in union if isinstance(each, Objects)])


cdef object meet(object left, object right):
    """Intersect two alternatives of one type. None means that they evidently share no value."""
    spend()
    kind = type(left)
    every = EVERY[kind]
    if right is every or right is left or kind is Null:
        return left
    if left is every:
        return right
    if kind is Numbers and type(right) is Numbers:
        return meet_numbers(left, right)
    if kind is Strings and type(right) is Strings:
        return meet_strings(left, right)
    if are_apart(left, right):
        return None
    if kind is Booleans:
        return Booleans(tuple([value for value in left.values if value in right.values]))
    return meet_arrays(left, right) if kind is Arrays else meet_objects(left, right)


cdef object meet_arrays(Arrays left, Arrays right):
    cdef Py_ssize_t index, length = max(len(left.prefix), len(right.prefix))
    spend(length)
    return Arrays(
        tuple([both(left.item(index), right.item(index)) for index in range(length)]),
        both(left.rest, right.rest),
        max(left.min_items, right.min_items),
        lesser(left.max_items, right.max_items),
        distinct(left.contains + right.contains),
        left.unique or right.unique,
        left.not_unique or right.not_unique,
    )


cdef object meet_objects(Objects left, Objects right):
    cdef dict properties = left.properties
    cdef Objects side
    if right.properties or right.rules:
        properties = {**left.properties, **right.properties}
        changed = properties if left.rules or right.rules else right.properties
        spend(len(properties) // 64 + len(changed) // 2)
        for name in changed:
            properties[name] = restricted(value_of(left, name), value_of(right, name))
    spend((len(left.exclusions) + len(left.required)) // 32 + len(left.rules) // 8)
    return Objects(
        properties,
        distinct(left.required + right.required),
        distinct(left.rules + right.rules),
        max(left.min_properties, right.min_properties),
        lesser(left.max_properties, right.max_properties),
        left.sealed or right.sealed,
        distinct(left.exclusions + right.exclusions),
        tuple({name for side in (left, right) for name in side.placed if name in side.properties}),
    )


cdef Shape restricted(Shape ours, Shape theirs):
    """Like `both`, but a value that one test has settled does not gather every later test."""
    if shapes_are_apart(ours, theirs, 1):
        return never
    if isinstance(theirs, Not) and shapes_are_apart(ours, (<Not>theirs).parts[0], 1):
        return ours
    return both(ours, theirs)


cpdef object others(object alternative):
    """Return alternatives that together hold all the other values of the same type."""
    kind = type(alternative)
    if alternative is EVERY[kind] or kind is Null:
        return ()
    if kind is Booleans:
        return [Booleans((value,)) for value in (True, False) if value not in alternative.values]
    if kind is Numbers:
        return other_numbers(alternative)
    if kind is Strings:
        return other_strings(alternative)
    if kind is Arrays:
        return other_arrays(alternative)
    assert not alternative.exclusions, "only explicit shapes are complemented"
    ways = list(islice(ways_to_miss(alternative), 2))
    if len(ways) == 1 and not alternative.rules:
        return ways
    return [Objects({}, exclusions=(alternative,))]


def other_arrays(Arrays arrays):
    """Yield the arrays that break each keyword first, so that the pieces hardly overlap."""
    low, high, prefix = arrays.min_items, arrays.max_items, arrays.prefix
    if low:
        yield Arrays(max_items=low - 1)
    if high is not None:
        yield Arrays(min_items=high + 1)
    for index, item in enumerate(prefix):
        spend(1 + index // 16)
        if item is not anything:
            yield Arrays((*prefix[:index], negate(item)), anything, max(low, index + 1), high)
    if arrays.rest is not anything and (high is None or high > len(prefix)):
        stray = Contains(negate(arrays.rest), start=len(prefix))
        yield Arrays(prefix, anything, max(low, len(prefix) + 1), high, (stray,))
    for shape, least, most, start in arrays.contains:
        if least:
            yield replace(arrays, contains=(Contains(shape, 0, least - 1, start),), unique=None)
        if most is not None:
            yield replace(arrays, contains=(Contains(shape, most + 1, None, start),), unique=None)
    if arrays.unique:
        yield replace(arrays, min_items=max(low, 2), unique=None, not_unique=arrays.unique)


cdef object as_exclusions(list union):
    """Rewrite a union of objects as one alternative, which excludes the ways to miss them all.

    A row of conditionals then takes linear space. Return None if the union does not suit.
    """
    misses = misses_of(union, MAX_EXCLUSIONS)
    if misses is None:
        return None
    mentioned = {name: anything for each in union for name in each.properties}
    return Objects(mentioned, sealed=all([each.sealed for each in union]), exclusions=misses)


cpdef tuple misses_of(object union, Py_ssize_t most):
    """Return the objects outside a union of them, unless that takes rules or over `most` sets."""
    misses = (EVERY[Objects],)
    for objects in union:
        if objects.rules:
            return None
        ways = list(ways_to_miss(objects))
        near, outside = [], []
        for miss in misses:
            (outside if are_apart(miss, objects, 1) else near).append(miss)
        if len(outside) + len(near) * len(ways) > most:
            return None
        misses = (*outside, *filter(None, [meet(miss, way) for miss in near for way in ways]))
    return misses


def ways_to_miss(Objects objects):
    """Yield the objects that break each keyword, apart from the rules for undeclared keys."""
    yield from objects.exclusions
    for name in objects.required:
        yield Objects({name: never})
    for name, value in objects.properties.items():
        if value is not anything:
            yield Objects({name: negate(value)}, (name,))
    if objects.min_properties:
        yield Objects({}, max_properties=objects.min_properties - 1)
    if objects.max_properties is not None:
        yield Objects({}, min_properties=objects.max_properties + 1)
