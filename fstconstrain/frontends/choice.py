"""A choice among literal strings."""

from collections.abc import Iterable
from enum import Enum
from functools import cache, partial

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.words import words
from fstconstrain.limits import exceeded, get_limits

_OPTIONS_SHOWN = 20


def choice(options: Iterable[str | Enum]) -> Constraint:
    """Make a constraint of exactly these strings. No character in them is special.

    An `Enum`, or a list with its members, works too, and `parse` returns the member. It is written
    as its value if all the values of its class are strings, and otherwise as its name.
    """
    texts, members = _checked(options)
    shown = repr(texts[:_OPTIONS_SHOWN])
    if len(texts) > _OPTIONS_SHOWN:
        shown = f"{shown[:-1]}, ...]"
    return Constraint(
        words(texts),
        description=f"choice({shown})",
        recipe=partial(choice, [members.get(text, text) for text in texts] if members else texts),
        read=(lambda text: members.get(text, text)) if members else str,
    )


def _checked(options: Iterable[str | Enum]) -> tuple[list[str], dict[str, Enum]]:
    """Return the options' texts, and the members that some of them stand for."""
    if isinstance(options, str | bytes) or not isinstance(options, Iterable):
        raise ConstraintError(
            f"expected a list of strings, as in choice(['yes', 'no']), not {type(options).__name__}"
        )
    limits = get_limits()
    texts: list[str] = []
    members: dict[str, Enum] = {}
    by_value = cache(lambda kind: all(isinstance(each.value, str) for each in kind))
    size = 0
    for index, option in enumerate(options):
        if isinstance(member := option, Enum):
            option = member.value if by_value(type(member)) else member.name
            if members.setdefault(option, member) is not member:
                raise ConstraintError(
                    f"{members[option]!r} and {member!r} are both written {option!r}; leave one out"
                )
        if not isinstance(option, str):
            kind = type(option).__name__
            raise ConstraintError(f"option {index} must be a str or an enum's member, not {kind}")
        size += len(option)
        if size > limits.max_source_size:
            raise exceeded("max_source_size", "the length of the options")
        if index == limits.max_states:
            raise exceeded("max_states", "the number of options")
        try:
            # Going through bytes also makes a plain str of a subclass.
            texts.append(option.encode().decode())
        except UnicodeEncodeError:
            reason = "holds a lone surrogate, which no model can write; remove it"
            raise ConstraintError(f"option {index} {reason}") from None
    if not texts:
        raise ConstraintError("choice() needs at least one option")
    return texts, members
