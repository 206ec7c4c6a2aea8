"""Quick proofs that sets share no value. They look at types, listed values and required keys."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    AllOf,
    Alternative,
    AnyOf,
    Arrays,
    Explicit,
    Not,
    Numbers,
    Objects,
    OneOf,
    Shape,
    Strings,
    lesser,
    target,
)
from fstconstrain.frontends.schema.shapes.strings import patterns_are_apart

_DEPTH = 3
"""How many levels of subschemas a proof may look through."""


def are_apart(left: Alternative, right: Alternative, depth: int = _DEPTH) -> bool:
    """Tell whether two alternatives are known to share no value."""
    if type(left) is not type(right):
        return True
    if isinstance(left, Objects) and isinstance(right, Objects):
        spend((len(left.required) + len(right.required)) // 4)
        return any(
            shapes_are_apart(_declared(left, name), _declared(right, name), depth)
            for name in left.required + right.required
        )
    if isinstance(left, Arrays) and isinstance(right, Arrays):
        low, high = max(left.min_items, right.min_items), lesser(left.max_items, right.max_items)
        return (high is not None and low > high) or any(
            shapes_are_apart(left.item(index), right.item(index), depth)
            for index in range(min(low, max(len(left.prefix), len(right.prefix)) + 1))
        )
    ours, theirs = _listed(left), _listed(right)
    if isinstance(left, Strings) and isinstance(right, Strings) and None in (ours, theirs):
        return patterns_are_apart(left, right)
    if ours is None or theirs is None:
        return False
    spend((len(ours) + len(theirs)) // 64)
    return set(ours).isdisjoint(theirs)


def lies_within(inner: Alternative, outer: Alternative) -> bool:
    """Tell whether `outer` only rules out values of a key, which `inner` is known to avoid."""
    if not (isinstance(inner, Objects) and isinstance(outer, Objects)):
        return False
    if len(outer.properties) != 1 or outer.rules or outer.exclusions or outer.sealed:
        return False
    if outer.min_properties or outer.max_properties is not None:
        return False
    ((name, value),) = outer.properties.items()
    return (
        isinstance(value, Not)
        and all(each in inner.required for each in outer.required)
        and shapes_are_apart(_declared(inner, name), value.parts[0], 1)
    )


def find_rivals(
    parts: Sequence[tuple[Alternative, ...]],
) -> Iterator[tuple[int, Alternative, Iterator[int]]]:
    """Yield each part's index and alternative, with the other parts that may overlap that.

    Parts are indexed by their listed values, or by those of a key that they require, so that a
    long union of constants or of tagged objects takes linear time.
    """
    tag_key = _commonest_tag_key(parts)
    entries = [
        (index, alternative, _tags(alternative, tag_key))
        for index, part in enumerate(parts)
        for alternative in part
    ]
    by_tag: dict[object, list[int]] = defaultdict(list)
    for index, alternative, tags in entries:
        kind = type(alternative)
        for tag in [kind, *([(kind, None)] if tags is None else tags)]:
            by_tag[tag].append(index)

    def rivals(index: int, alternative: Alternative, tags: list[object] | None) -> Iterator[int]:
        kind = type(alternative)
        seen = {index}
        for tag in [kind] if tags is None else [(kind, None), *tags]:
            for other in by_tag[tag]:
                if other not in seen:
                    seen.add(other)
                    spend()
                    if not all(are_apart(alternative, each) for each in parts[other]):
                        yield other

    for entry in entries:
        yield entry[0], entry[1], rivals(*entry)


def _listed(alternative: Alternative) -> tuple[object, ...] | None:
    return None if isinstance(alternative, Arrays | Objects) else alternative.values


def _declared(objects: Objects, name: str) -> Shape:
    """Return a shape that holds the key's values, without testing the name against patterns."""
    if name in objects.properties:
        return objects.properties[name]
    return next((rule.value for rule in objects.rules if rule.names is ANYTHING), ANYTHING)


def shapes_are_apart(left: Shape, right: Shape, depth: int = _DEPTH) -> bool:
    """Like `are_apart`. Nothing is expanded here, since a shape may be in mid-expansion."""
    left, right = target(left), target(right)
    if left.negation is right or left.expansion == () or right.expansion == ():
        return True
    if not depth or left is right or left is ANYTHING or right is ANYTHING:
        return False
    spend(0.2)
    if isinstance(left, Explicit) and isinstance(right, Explicit):
        spend(len(left.expansion) * len(right.expansion) // 8)
        return all(
            are_apart(ours, theirs, depth - 1)
            for ours in left.expansion
            for theirs in right.expansion
        )
    for one, other in ((left, right), (right, left)):
        if isinstance(one, AllOf):
            return any(shapes_are_apart(part, other, depth) for part in reversed(one.parts))
        if isinstance(one, AnyOf | OneOf):
            return all(shapes_are_apart(part, other, depth - 1) for part in one.parts)
        if isinstance(one, Not) and isinstance(other, Explicit):
            values, excluded = listed_values(other), listed_values(one.parts[0])
            return values is not None and excluded is not None and set(values) <= set(excluded)
    return False


def listed_values(shape: Shape) -> list[tuple[type, object]] | None:
    """Return an explicit shape's values, each with its type, if it lists them all."""
    shape = target(shape)
    if not isinstance(shape, Explicit):
        return None
    values: list[tuple[type, object]] = []
    for alternative in shape.expansion:
        listed = _listed(alternative)
        if listed is None:
            return None
        spend(len(listed) // 64)
        values += [(type(alternative), value) for value in listed]
    return values


def _tag_values(objects: Objects, name: str) -> list[tuple[type, object]] | None:
    """Return a list that holds all the values of a key, and perhaps others."""
    shape = target(_declared(objects, name))
    parts = shape.parts if isinstance(shape, AllOf) else (shape,)
    return next(filter(None, map(listed_values, parts)), None)


def _commonest_tag_key(parts: Sequence[tuple[Alternative, ...]]) -> str | None:
    """Return the required key that takes the most distinct listed values."""
    tags = {
        (name, value): None
        for part in parts
        for objects in part
        if isinstance(objects, Objects)
        for name in objects.required
        for value in _tag_values(objects, name) or ()
    }
    return Counter(name for name, _ in tags).most_common(1)[0][0] if tags else None


def _tags(alternative: Alternative, tag_key: str | None) -> list[object] | None:
    """Return tags such that two alternatives with no tag in common are apart."""
    if isinstance(alternative, Objects) and tag_key in alternative.required:
        assert tag_key is not None
        values = _tag_values(alternative, tag_key)
        return None if values is None else [(Objects, value) for value in values]
    if isinstance(alternative, Numbers | Strings) and alternative.values is not None:
        return [(type(alternative), value) for value in alternative.values]
    return None
