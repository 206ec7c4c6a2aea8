"""Gives the state machines for objects and arrays that hold a value."""

from fstconstrain.frontends.schema.shapes._emptiness import (
    counted_members,
    is_satisfiable,
    near_exclusions,
)
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.counted_members import is_counted
from fstconstrain.frontends.schema.shapes.items import Items, Run
from fstconstrain.frontends.schema.shapes.keys import (
    all_keys,
    has_simple_keys,
    names_and_values,
    simple_classes,
    undeclared_value,
)
from fstconstrain.frontends.schema.shapes.members import KeyOrder, Members
from fstconstrain.frontends.schema.shapes.model import Arrays, Objects
from fstconstrain.frontends.schema.shapes.variety import count_values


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


@metered
def _general_members(objects: Objects, key_order: KeyOrder) -> Members:
    exclusions = near_exclusions(objects)
    if exclusions or objects.min_properties or objects.max_properties is not None:
        return counted_members(objects, exclusions, key_order, is_satisfiable)
    keys, classes = all_keys(objects, [], 0, is_satisfiable)
    return Members(objects, *names_and_values(keys), classes, key_order, is_satisfiable)
