"""Quick proofs that sets share no value. They look at types, listed values and required keys."""

from fstconstrain.frontends.schema.shapes._model cimport (
    AllOf,
    AnyOf,
    Arrays,
    Combination,
    Explicit,
    Not,
    Objects,
    OneOf,
    anything,
    target,
)
from fstconstrain.frontends.schema.shapes._work cimport enter, leave, spend

from collections import Counter, defaultdict

from fstconstrain.frontends.schema.shapes.model import Numbers, Strings, lesser
from fstconstrain.frontends.schema.shapes.strings import patterns_are_apart

cdef enum:
    # How many levels of subschemas a proof may look through.
    DEPTH = 3


cpdef bint are_apart(object left, object right, int depth=DEPTH) except -1:
    """Tell whether two alternatives are known to share no value."""
    if type(left) is not type(right):
        return True
    if isinstance(left, Objects):
        return objects_are_apart(left, right, depth)
    if isinstance(left, Arrays):
        return arrays_are_apart(left, right, depth)
    ours, theirs = left.values, right.values
    if ours is None or theirs is None:
        return type(left) is Strings and patterns_are_apart(left, right)
    spend((len(ours) + len(theirs)) // 64)
    return set(ours).isdisjoint(theirs)


cdef bint objects_are_apart(Objects left, Objects right, int depth) except -1:
    spend((len(left.required) + len(right.required)) // 4)
    for name in left.required + right.required:
        if shapes_are_apart(declared(left, name), declared(right, name), depth):
            return True
    return False


cdef bint arrays_are_apart(Arrays left, Arrays right, int depth) except -1:
    cdef Py_ssize_t index
    low, high = max(left.min_items, right.min_items), lesser(left.max_items, right.max_items)
    if high is not None and low > high:
        return True
    for index in range(min(low, max(len(left.prefix), len(right.prefix)) + 1)):
        if shapes_are_apart(left.item(index), right.item(index), depth):
            return True
    return False


cpdef bint shapes_are_apart(Shape left, Shape right, int depth=DEPTH) except -1:
    """Like `are_apart`. Nothing is expanded here, since a shape may be in mid-expansion."""
    left, right = target(left), target(right)
    if left.negation is right or is_plainly_empty(left) or is_plainly_empty(right):
        return True
    if not depth or left is right or left is anything or right is anything:
        return False
    spend(0.2)
    if isinstance(left, Explicit) and isinstance(right, Explicit):
        spend(len(left.expansion) * len(right.expansion) // 8)
        for ours in left.expansion:
            for theirs in right.expansion:
                if not are_apart(ours, theirs, depth - 1):
                    return False
        return True
    for one, other in ((left, right), (right, left)):
        if isinstance(one, (AllOf, AnyOf, OneOf)):
            return parts_are_apart(one, other, depth)
        if isinstance(one, Not) and isinstance(other, Explicit):
            values, excluded = listed_values(other), listed_values((<Not>one).parts[0])
            return values is not None and excluded is not None and set(values) <= set(excluded)
    return False


cdef inline bint is_plainly_empty(Shape shape) noexcept:
    return shape.expansion is not None and not len(shape.expansion)


cdef bint parts_are_apart(Combination whole, Shape other, int depth) except -1:
    enter()
    try:
        if isinstance(whole, AllOf):
            for part in reversed(whole.parts):
                if shapes_are_apart(part, other, depth):
                    return True
            return False
        for part in whole.parts:
            if not shapes_are_apart(part, other, depth - 1):
                return False
        return True
    finally:
        leave()


cdef bint lies_within(object inner, object outer) except -1:
    """Tell whether `outer` only rules out values of a key, which `inner` is known to avoid."""
    if not (isinstance(inner, Objects) and isinstance(outer, Objects)):
        return False
    cdef Objects test = outer
    if len(test.properties) != 1 or test.rules or test.exclusions or test.sealed:
        return False
    if test.min_properties or test.max_properties is not None:
        return False
    ((name, value),) = test.properties.items()
    return (
        isinstance(value, Not)
        and all([each in (<Objects>inner).required for each in test.required])
        and shapes_are_apart(declared(inner, name), (<Not>value).parts[0], 1)
    )


def find_rivals(parts):
    """Yield each part's index and alternative, with the other parts that may overlap that.

    Parts are indexed by their listed values, or by those of a key that they require, so that a
    long union of constants or of tagged objects takes linear time.
    """
    tag_key = commonest_tag_key(parts)
    entries = [
        (index, alternative, tags_of(alternative, tag_key))
        for index, part in enumerate(parts)
        for alternative in part
    ]
    by_tag = defaultdict(list)
    for index, alternative, tags in entries:
        kind = type(alternative)
        for tag in [kind, *([(kind, None)] if tags is None else tags)]:
            by_tag[tag].append(index)

    def rivals(index, alternative, tags):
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


cdef Shape declared(Objects objects, object name):
    """Return a shape that holds the key's values, without testing the name against patterns."""
    value = objects.properties.get(name)
    if value is not None:
        return value
    for rule in objects.rules:
        if rule.names is anything:
            return rule.value
    return anything


cpdef list listed_values(Shape shape):
    """Return an explicit shape's values, each with its type, if it lists them all."""
    shape = target(shape)
    if not isinstance(shape, Explicit):
        return None
    cdef list values = []
    for alternative in shape.expansion:
        if isinstance(alternative, (Arrays, Objects)) or alternative.values is None:
            return None
        spend(len(alternative.values) // 64)
        values += [(type(alternative), value) for value in alternative.values]
    return values


cdef list tag_values(Objects objects, object name):
    """Return a list that holds all the values of a key, and perhaps others; or None."""
    cdef Shape shape = target(declared(objects, name))
    for part in (<AllOf>shape).parts if isinstance(shape, AllOf) else (shape,):
        values = listed_values(part)
        if values:
            return values
    return None


cdef object commonest_tag_key(object parts):
    """Return the required key that takes the most distinct listed values."""
    tags = {
        (name, value): None
        for part in parts
        for objects in part
        if isinstance(objects, Objects)
        for name in (<Objects>objects).required
        for value in tag_values(objects, name) or ()
    }
    return Counter([name for name, _ in tags]).most_common(1)[0][0] if tags else None


cdef list tags_of(object alternative, object tag_key):
    """Return tags such that two alternatives with no tag in common are apart."""
    if isinstance(alternative, Objects) and tag_key in (<Objects>alternative).required:
        values = tag_values(alternative, tag_key)
        return None if values is None else [(Objects, value) for value in values]
    if type(alternative) in (Numbers, Strings) and alternative.values is not None:
        return [(type(alternative), value) for value in alternative.values]
    return None
