"""Decides which shapes hold a value. For recursive shapes that is a least fixed point."""

cimport cython

from fstconstrain.frontends.schema.shapes._algebra cimport expand, value_of
from fstconstrain.frontends.schema.shapes._model cimport Arrays, Explicit, Objects, target
from fstconstrain.frontends.schema.shapes._overlap cimport are_apart
from fstconstrain.frontends.schema.shapes._work cimport enter, leave, spend

from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.conditional_members import (
    ConditionalMembers,
    are_conditions,
)
from fstconstrain.frontends.schema.shapes.counted_members import CountedMembers
from fstconstrain.frontends.schema.shapes.items import Items
from fstconstrain.frontends.schema.shapes.model import Numbers, Strings
from fstconstrain.frontends.schema.shapes.numbers import has_numbers
from fstconstrain.frontends.schema.shapes.strings import has_strings
from fstconstrain.frontends.schema.shapes.variety import count_values


cpdef bint is_satisfiable(Shape shape) except -1:
    """Tell whether the shape holds a value that can be written."""
    known = target(shape).satisfiable
    return solve(shape) if known is None else known


cpdef tuple alternatives(Shape shape):
    """Return the alternatives of the shape that hold a value."""
    shape = target(shape)
    if shape.satisfiable and shape.expansion is not None and len(shape.expansion) == 1:
        return shape.expansion
    if shape.live is None:
        shape.live = live_alternatives(shape)
    return shape.live


cpdef list near_exclusions(Objects objects):
    """Return the exclusions that the objects are not known to be outside of."""
    cdef Objects exclusion, compared
    cdef list near = []
    required = set(objects.required)
    for exclusion in objects.exclusions:
        compared = objects
        if not exclusion.rules:
            shared = tuple([name for name in exclusion.properties if name in required])
            compared = Objects(objects.properties, shared, objects.rules)
        if not are_apart(compared, exclusion):
            near.append(exclusion)
    return near


def counted_members(objects, exclusions, key_order, satisfiable):
    has_conditions = exclusions and are_conditions(objects, exclusions)
    kind = ConditionalMembers if has_conditions else CountedMembers
    return kind(objects, exclusions, key_order, satisfiable)


@metered
def live_alternatives(Shape shape):
    return tuple([each for each in expand(shape) if holds_value(each, is_satisfiable)])


cdef bint holds_value(object alternative, object satisfiable) except -1:
    if isinstance(alternative, Objects):
        return has_objects(alternative, satisfiable)
    if isinstance(alternative, Arrays):
        return has_arrays(alternative, satisfiable)
    if type(alternative) is Numbers:
        return has_numbers(alternative)
    return type(alternative) is not Strings or has_strings(alternative)


cdef bint has_objects(Objects objects, object satisfiable) except -1:
    for name in objects.required:
        value = value_of(objects, name)
        if not (value.satisfiable or satisfiable(value)):
            return False
    if not objects.is_counted:
        return True
    members = counted_members(objects, near_exclusions(objects), "any", satisfiable)
    return members.can_finish(members.start)


cdef bint has_arrays(Arrays arrays, object satisfiable) except -1:
    if arrays.not_unique:
        return False
    if arrays.contains or arrays.unique:
        items = Items(arrays, satisfiable, count_values)
        return items.can_finish(items.start)
    if arrays.max_items is not None and arrays.max_items < arrays.min_items:
        return False
    for item in [*arrays.prefix, arrays.rest][: arrays.min_items]:
        if not satisfiable(item):
            return False
    return True


@metered
def solve(Shape shape):
    while True:
        search = Round()
        if search.visit(shape):
            return True
        if not search.is_stale:
            for each in search.unproved:
                each.satisfiable = False
            return False


@cython.final
cdef class Round:
    """One depth-first pass, which takes a shape that it has met and not proved to be empty."""

    cdef set unproved, assumed
    # Whether a shape that was taken to be empty has been proved since.
    cdef bint is_stale

    def __cinit__(self):
        self.unproved, self.assumed = set(), set()

    def visit(self, Shape shape):
        shape = target(shape)
        if shape.satisfiable is not None:
            return shape.satisfiable
        if shape in self.unproved:
            self.assumed.add(shape)
            return False
        spend(not isinstance(shape, Explicit))
        self.unproved.add(shape)
        if self.finds_value(expand(shape)):
            shape.satisfiable = True
            self.unproved.remove(shape)
            self.is_stale = self.is_stale or shape in self.assumed
            return True
        if not self.assumed:
            shape.satisfiable = False
        return False

    cdef bint finds_value(self, tuple union) except -1:
        cdef bint is_container
        enter()
        try:
            # Scalars first: they need no search.
            for is_container in (False, True):
                for each in union:
                    if isinstance(each, (Arrays, Objects)) == is_container:
                        if holds_value(each, self.visit):
                            return True
            return False
        finally:
            leave()
