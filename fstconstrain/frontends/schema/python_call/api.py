"""The constraint on the text of a call."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fstconstrain.automata import one_step
from fstconstrain.constraint import Constraint
from fstconstrain.expression.build import choice
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.json_text import checked_order
from fstconstrain.frontends.schema.python_call.spelling import PythonSpeller
from fstconstrain.frontends.schema.reading import read_shape
from fstconstrain.frontends.schema.shapes import KeyOrder, Objects, alternatives
from fstconstrain.frontends.schema.spelling.layout import Layout, Whitespace
from fstconstrain.limits import bounded_recursion


def python_call(
    target: Callable[..., Any],
    *,
    key_order: KeyOrder = "schema",
    whitespace: Whitespace = "flexible",
) -> Constraint:
    """Constrain the output to a call of a dataclass or a typed function, as in `Point(x=1, y=2)`.

    `parse` returns the instance, or a function's `inspect.BoundArguments`. It reads the text with
    `ast`, and never calls the function.

    Args:
        target: A dataclass, a Pydantic model, or a function with type annotations.
        key_order: "schema" for keyword arguments in the order of their declaration; "flexible"
            to let those with a default come anywhere; or "any".
        whitespace: "flexible", "compact" for none, or "spaced" as `repr` has it.
    """
    # Pydantic takes a while to import, and most constraints do without it.
    from fstconstrain.frontends.schema.python_call.targets import Target

    layout = Layout(whitespace)
    checked_order(key_order)
    with bounded_recursion():
        called = Target(target)
        shape = one_step(read_shape)(called.schema, {}, extra_keys=False, unsupported="refuse")

    def spell(order: KeyOrder) -> Expression:
        speller = PythonSpeller(layout, order)
        if called.parameters is None:
            return speller.value(shape)
        positional = tuple(called.parameters.positional_only)
        return choice(
            speller.call(called.name, arguments, positional)
            for arguments in alternatives(shape)
            if isinstance(arguments, Objects)
        )

    return Constraint(
        spell(key_order),
        description=f"python_call({called.name})",
        recipe=partial(python_call, target, key_order=key_order, whitespace=whitespace),
        read=called.read,
        reorder=spell,
    )
