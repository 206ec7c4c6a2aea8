"""Tells the shapes whose shortest value can be sought without coming back to where one was."""

from collections.abc import Iterable, Iterator

from fstconstrain.frontends.schema.shapes._algebra import value_of
from fstconstrain.frontends.schema.shapes._emptiness import alternatives
from fstconstrain.frontends.schema.shapes._machines import is_simple
from fstconstrain.frontends.schema.shapes._work import metered, spend
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    Arrays,
    Combination,
    Objects,
    Refinement,
    Shape,
)


@metered
def is_shallow(shape: Shape, levels: int = 4) -> bool:
    """Tell whether a shape has no recursion, or has it only in parts that are optional."""
    if not _recurs(shape):
        return True
    for each in alternatives(shape):
        parts: Iterable[Shape] = ()
        if isinstance(each, Objects):
            if not is_simple(each):
                return False
            parts = (value_of(each, name) for name in each.required)
        elif isinstance(each, Arrays):
            if each.contains or (each.unique and each.min_items > 1):
                return False
            parts = (*each.prefix, each.rest)[: each.min_items]
        if not all(levels and is_shallow(part, levels - 1) for part in parts):
            return False
    return True


def _recurs(start: Shape) -> bool:
    """Tell whether a shape leads to a cycle."""
    path = {} if start.recurs is not None else {start: _parts(start)}
    while path:
        spend(0.1)
        part = next(path[next(reversed(path))], None)
        if part is None:
            path.popitem()[0].recurs = False
        elif part.recurs or part in path:
            while path:
                path.popitem()[0].recurs = True
        elif part.recurs is None:
            path[part] = _parts(part)
    return bool(start.recurs)


def _parts(shape: Shape) -> Iterator[Shape]:
    if isinstance(shape, Combination):
        yield from shape.parts
        if isinstance(shape, Refinement):
            yield shape.inner
    elif shape is not ANYTHING:
        for each in shape.expansion or ():
            if isinstance(each, Arrays):
                yield from (*each.prefix, each.rest, *(test.shape for test in each.contains))
            elif isinstance(each, Objects):
                for objects in (each, *each.exclusions):
                    yield from objects.properties.values()
                    yield from (rule.value for rule in objects.rules)
