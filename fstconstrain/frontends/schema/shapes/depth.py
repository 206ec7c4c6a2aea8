"""The shape of schema-free JSON, with limits on its nesting."""

from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    EVERY,
    Alternative,
    Arrays,
    Explicit,
    KeyRule,
    Objects,
    Shape,
)


def depth_limited(max_objects: int | None, max_arrays: int | None) -> Shape:
    """Return the values that nest at most this many objects, and this many arrays."""
    if max_objects is None and max_arrays is None:
        return ANYTHING
    shapes = {
        (objects, arrays): Explicit((), True)
        for objects in _levels(max_objects)
        for arrays in _levels(max_arrays)
    }
    scalars = [every for kind, every in EVERY.items() if kind not in (Objects, Arrays)]
    for (objects, arrays), shape in shapes.items():
        containers: list[Alternative] = []
        if objects != 0:
            inner = shapes[objects and objects - 1, arrays]
            containers.append(Objects({}, rules=(KeyRule(ANYTHING, inner),)))
        if arrays != 0:
            containers.append(Arrays(rest=shapes[objects, arrays and arrays - 1]))
        shape.expansion = (*containers, *scalars)
    return shapes[max_objects, max_arrays]


def _levels(limit: int | None) -> list[int | None]:
    return [None] if limit is None else [*range(limit + 1)]
