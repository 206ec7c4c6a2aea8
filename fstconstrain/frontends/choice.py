"""A choice among literal strings."""

from collections.abc import Iterable
from enum import Enum, EnumType
from functools import partial
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.words import words
from fstconstrain.limits import exceeded, get_limits

_OPTIONS_SHOWN = 20


def choice(options: Iterable[str] | type[Enum]) -> Constraint:
    """Make a constraint of exactly these strings. No character in them is special.

    An `Enum` class works too, and `parse` then returns a member. Members are written as their
    values if all of those are strings, and otherwise as their names.
    """
    members = enum_members(options) if isinstance(options, EnumType) else {}
    texts = checked_options(members or options)
    shown = repr(texts[:_OPTIONS_SHOWN])
    if len(texts) > _OPTIONS_SHOWN:
        shown = f"{shown[:-1]}, ...]"
    return Constraint(
        words(texts),
        description=f"choice({shown})",
        recipe=partial(choice, options if members else texts),
        read=(lambda text: members.get(text, text)) if members else str,
    )


def enum_members(kind: Iterable[Any]) -> dict[str, Enum]:
    """Return the members of an `Enum` class, by the text that stands for each."""
    by_value = all(isinstance(member.value, str) for member in kind)
    return {member.value if by_value else member.name: member for member in kind}


def checked_options(options: Iterable[object]) -> list[str]:
    if isinstance(options, str | bytes) or not isinstance(options, Iterable):
        raise ConstraintError(
            f"expected a list of strings, as in choice(['yes', 'no']), not {type(options).__name__}"
        )
    limits = get_limits()
    texts: list[str] = []
    size = 0
    for index, option in enumerate(options):
        if not isinstance(option, str):
            hint = "; pass the Enum class itself" if isinstance(option, Enum) else ""
            kind = type(option).__name__
            raise ConstraintError(f"option {index} must be a str, not {kind}{hint}")
        size += len(option)
        if size > limits.max_source_size:
            raise exceeded("max_source_size", "the length of the options")
        if index == limits.max_states:
            raise exceeded("max_states", "the number of options")
        try:
            # Going through bytes also makes a bare str of a subclass, such as an enum's member.
            texts.append(option.encode().decode())
        except UnicodeEncodeError:
            reason = "holds a lone surrogate, which no model can write; remove it"
            raise ConstraintError(f"option {index} {reason}") from None
    if not texts:
        raise ConstraintError("choice() needs at least one option")
    return texts
