"""Decides which shapes hold a value. For recursive shapes that is a least fixed point."""

from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.algebra import expand, value_of
from fstconstrain.frontends.schema.shapes.cells import Satisfiable
from fstconstrain.frontends.schema.shapes.conditional_members import (
    ConditionalMembers,
    are_conditions,
)
from fstconstrain.frontends.schema.shapes.counted_members import CountedMembers, is_counted
from fstconstrain.frontends.schema.shapes.items import Items, Run
from fstconstrain.frontends.schema.shapes.keys import (
    all_keys,
    has_simple_keys,
    names_and_values,
    simple_classes,
    undeclared_value,
)
from fstconstrain.frontends.schema.shapes.members import KeyOrder, Members
from fstconstrain.frontends.schema.shapes.model import (
    Alternative,
    Arrays,
    Explicit,
    Numbers,
    Objects,
    Shape,
    Strings,
    lesser,
    target,
)
from fstconstrain.frontends.schema.shapes.numbers import sample_numbers
from fstconstrain.frontends.schema.shapes.overlap import are_apart
from fstconstrain.frontends.schema.shapes.strings import has_strings
from fstconstrain.frontends.schema.shapes.variety import count_values


def is_satisfiable(shape: Shape) -> bool:
    """Tell whether the shape holds a value that can be written."""
    known = target(shape).satisfiable
    return _solve(shape) if known is None else known


def alternatives(shape: Shape) -> tuple[Alternative, ...]:
    """Return the alternatives of the shape that hold a value."""
    shape = target(shape)
    if shape.satisfiable and shape.expansion is not None and len(shape.expansion) == 1:
        return shape.expansion
    if shape.live is None:
        shape.live = _live_alternatives(shape)
    return shape.live


def members_of(objects: Objects, key_order: KeyOrder = "schema", leading: int = 0) -> Members:
    """Return the state machine for objects that `alternatives` gave.

    The first `leading` keys, which simple objects may have, come first whatever the order.
    """
    if is_simple(objects):
        names, values = list(objects.properties), list(objects.properties.values())
        classes = simple_classes(objects, is_satisfiable)
        key_order = "schema" if is_in_schema_order(objects, key_order) else key_order
        return Members(objects, names, values, classes, key_order, is_satisfiable, leading)
    assert not leading
    return _general_members(objects, key_order)


def is_simple(objects: Objects) -> bool:
    """Tell whether only declared keys, required keys and one shape for all others matter."""
    return not is_counted(objects) and has_simple_keys(objects)


def is_in_schema_order(objects: Objects, key_order: KeyOrder) -> bool:
    """Tell whether `key_order` leaves simple objects no other order than the schema's."""
    if key_order == "schema" or not objects.properties:
        return True
    if key_order == "flexible" and objects.properties.keys() <= set(objects.placed):
        return objects.properties.keys() >= set(objects.required)
    return len(objects.properties) == 1 and not is_satisfiable(undeclared_value(objects))


def items_of(arrays: Arrays) -> Items:
    """Return the state machine for arrays that `alternatives` gave."""
    return Items(arrays, is_satisfiable, count_values)


def simple_run(arrays: Arrays) -> Run | None:
    """Return the items of arrays that only have one shape for all and a count, as most do."""
    if arrays.prefix or arrays.contains or arrays.unique or arrays.max_items == 0:
        return None
    return (
        Run(arrays.rest, arrays.min_items, arrays.max_items)
        if is_satisfiable(arrays.rest)
        else None
    )


def _near_exclusions(objects: Objects) -> list[Objects]:
    required = set(objects.required)

    def is_near(exclusion: Objects) -> bool:
        if exclusion.rules:
            return not are_apart(objects, exclusion)
        shared = tuple(name for name in exclusion.properties if name in required)
        return not are_apart(Objects(objects.properties, shared, objects.rules), exclusion)

    return list(filter(is_near, objects.exclusions))


@metered
def _general_members(objects: Objects, key_order: KeyOrder) -> Members:
    exclusions = _near_exclusions(objects)
    if exclusions or objects.min_properties or objects.max_properties is not None:
        return _counted_members(objects, exclusions, key_order, is_satisfiable)
    keys, classes = all_keys(objects, [], 0, is_satisfiable)
    return Members(objects, *names_and_values(keys), classes, key_order, is_satisfiable)


def _counted_members(
    objects: Objects, exclusions: list[Objects], key_order: KeyOrder, satisfiable: Satisfiable
) -> CountedMembers:
    kind = (
        ConditionalMembers if exclusions and are_conditions(objects, exclusions) else CountedMembers
    )
    return kind(objects, exclusions, key_order, satisfiable)


@metered
def _live_alternatives(shape: Shape) -> tuple[Alternative, ...]:
    return tuple(each for each in expand(shape) if _holds_value(each, is_satisfiable))


def _holds_value(alternative: Alternative, satisfiable: Satisfiable) -> bool:
    if isinstance(alternative, Objects):
        for name in alternative.required:
            value = value_of(alternative, name)
            if not (value.satisfiable or satisfiable(value)):
                return False
        if not is_counted(alternative):
            return True
        members = _counted_members(alternative, _near_exclusions(alternative), "any", satisfiable)
        return members.can_finish(members.start)
    if isinstance(alternative, Arrays):
        if alternative.not_unique:
            return False
        if not alternative.contains and not alternative.unique:
            low, prefix = alternative.min_items, alternative.prefix
            needed = [*prefix, alternative.rest][:low]
            return lesser(low, alternative.max_items) == low and all(map(satisfiable, needed))
        items = Items(alternative, satisfiable, count_values)
        return items.can_finish(items.start)
    if isinstance(alternative, Numbers):
        return next(sample_numbers(alternative), None) is not None
    return not isinstance(alternative, Strings) or has_strings(alternative)


@metered
def _solve(shape: Shape) -> bool:
    while True:
        search = _Round()
        if search.visit(shape):
            return True
        if not search.is_stale:
            for each in search.unproved:
                each.satisfiable = False
            return False


def _is_container(alternative: Alternative) -> bool:
    return isinstance(alternative, Arrays | Objects)


class _Round:
    """One depth-first pass, which takes a shape that it has met and not proved to be empty."""

    def __init__(self) -> None:
        self.unproved: set[Shape] = set()
        self.is_stale = False
        """Whether a shape that was taken to be empty has been proved since."""
        self._assumed: set[Shape] = set()

    def visit(self, shape: Shape) -> bool:
        shape = target(shape)
        if shape.satisfiable is not None:
            return shape.satisfiable
        if shape in self.unproved:
            self._assumed.add(shape)
            return False
        spend(not isinstance(shape, Explicit))
        self.unproved.add(shape)
        # Scalars first: they need no search.
        union = expand(shape)
        for alternative in sorted(union, key=_is_container) if len(union) > 1 else union:
            if _holds_value(alternative, self.visit):
                shape.satisfiable = True
                self.unproved.remove(shape)
                self.is_stale = self.is_stale or shape in self._assumed
                return True
        if not self._assumed:
            shape.satisfiable = False
        return False
