"""Finds the uses of `uniqueItems` that cannot be enforced, which only show once shapes combine."""

from collections.abc import Iterator
from dataclasses import replace

from fstconstrain.frontends.schema.errors import Refusal
from fstconstrain.frontends.schema.shapes import is_satisfiable, items_of, members_of
from fstconstrain.frontends.schema.shapes._algebra import expand
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    Arrays,
    Explicit,
    Objects,
    Shape,
    both,
    negate,
    target,
)


@metered
def audit_unique_items(root: Shape) -> None:
    queue = [root]
    seen: set[Shape] = {ANYTHING}
    for shape in map(target, queue):
        if shape not in seen:
            seen.add(shape)
            for alternative in expand(shape):
                if isinstance(alternative, Arrays):
                    _check(alternative)
                    queue += _item_shapes(alternative)
                elif isinstance(alternative, Objects):
                    queue += _value_shapes(alternative)


def _check(arrays: Arrays) -> None:
    if arrays.not_unique:
        if not arrays.unique and is_satisfiable(Explicit((replace(arrays, not_unique=None),))):
            reason = (
                "cannot be enforced under not, if or oneOf, where an array would have to repeat "
                "an item; use anyOf, or move it out"
            )
            raise Refusal(arrays.not_unique, reason, droppable=True)
    elif arrays.unique and not items_of(arrays).is_exact:
        reason = (
            "cannot be enforced here, as there may be too few distinct arrays or objects to "
            "reach the least count; lower that, or list the items in an enum"
        )
        raise Refusal(arrays.unique, reason, droppable=True)


def _item_shapes(arrays: Arrays) -> Iterator[Shape]:
    for item in (*arrays.prefix, arrays.rest):
        yield from _halves(item, [each.shape for each in arrays.contains])


def _value_shapes(objects: Objects) -> Iterator[Shape]:
    for key in members_of(objects).all_keys():
        yield from _halves(key.value, list(key.tests.values()))


def _halves(shape: Shape, tests: list[Shape]) -> Iterator[Shape]:
    """Yield shapes that cover whatever the tests may split `shape` into."""
    yield shape
    for test in tests:
        yield both(shape, test)
        yield both(shape, negate(test))
