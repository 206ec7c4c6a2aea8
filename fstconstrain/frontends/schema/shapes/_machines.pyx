"""Gives the state machines for objects and arrays that hold a value."""

from fstconstrain.frontends.schema.shapes._emptiness cimport is_satisfiable
from fstconstrain.frontends.schema.shapes._model cimport Arrays, Objects, Shape, anything, never

from fstconstrain.frontends.schema.shapes import _emptiness
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.items import Items, Run
from fstconstrain.frontends.schema.shapes.keys import Key, all_keys, names_and_values
from fstconstrain.frontends.schema.shapes.members import Members
from fstconstrain.frontends.schema.shapes.model import Strings
from fstconstrain.frontends.schema.shapes.variety import count_values

cdef object satisfiable = _emptiness.is_satisfiable


def members_of(Objects objects not None, key_order="schema", leading=0):
    """Return the state machine for objects that `alternatives` gave.

    The first `leading` keys, which simple objects may have, come first whatever the order.
    """
    if not is_simple(objects):
        assert not leading
        return general_members(objects, key_order)
    names, values, classes = list(objects.properties), list(objects.properties.values()), []
    cdef Shape value = undeclared_value(objects)
    if is_satisfiable(value):
        classes.append(Key((Strings(excluded=frozenset(names)),), value))
    key_order = "schema" if is_in_schema_order(objects, key_order) else key_order
    return Members(objects, names, values, classes, key_order, satisfiable, leading)


cpdef bint is_simple(Objects objects) except -1:
    """Tell whether only declared keys, required keys and one shape for all others matter."""
    if objects.is_counted or len(objects.rules) > 1:
        return False
    if objects.rules and objects.rules[0].names is not anything:
        return False
    for name in objects.required:
        if name not in objects.properties:
            return False
    return True


cpdef bint is_in_schema_order(Objects objects, key_order) except -1:
    """Tell whether `key_order` leaves simple objects no other order than the schema's."""
    if key_order == "schema" or not objects.properties:
        return True
    if key_order == "flexible" and objects.properties.keys() <= set(objects.placed):
        return objects.properties.keys() >= set(objects.required)
    return len(objects.properties) == 1 and not is_satisfiable(undeclared_value(objects))


cdef Shape undeclared_value(Objects objects):
    """Return what an undeclared key may hold, in simple objects."""
    return objects.rules[0].value if objects.rules else never if objects.sealed else anything


def items_of(arrays):
    """Return the state machine for arrays that `alternatives` gave."""
    return Items(arrays, satisfiable, count_values)


def simple_run(Arrays arrays not None):
    """Return the items of arrays that only have one shape for all and a count, as most do."""
    if arrays.prefix or arrays.contains or arrays.unique or arrays.max_items == 0:
        return None
    if not is_satisfiable(arrays.rest):
        return None
    return Run(arrays.rest, arrays.min_items, arrays.max_items)


@metered
def general_members(objects, key_order):
    exclusions = _emptiness.near_exclusions(objects)
    if exclusions or objects.min_properties or objects.max_properties is not None:
        return _emptiness.counted_members(objects, exclusions, key_order, satisfiable)
    keys, classes = all_keys(objects, [], 0, satisfiable)
    return Members(objects, *names_and_values(keys), classes, key_order, satisfiable)
