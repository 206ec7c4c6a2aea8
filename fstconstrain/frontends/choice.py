"""A choice among literal strings."""

from collections.abc import Iterable
from functools import partial

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.words import words
from fstconstrain.limits import exceeded, get_limits

_OPTIONS_SHOWN = 20


def choice(options: Iterable[str]) -> Constraint:
    """Make a constraint of exactly these strings. No character in them is special."""
    texts = _checked(options)
    shown = repr(texts[:_OPTIONS_SHOWN])
    if len(texts) > _OPTIONS_SHOWN:
        shown = f"{shown[:-1]}, ...]"
    return Constraint(
        words(texts),
        description=f"choice({shown})",
        recipe=partial(choice, texts),
    )


def _checked(options: Iterable[str]) -> list[str]:
    if isinstance(options, str | bytes) or not isinstance(options, Iterable):
        raise ConstraintError(
            f"expected a list of strings, as in choice(['yes', 'no']), not {type(options).__name__}"
        )
    limits = get_limits()
    texts: list[str] = []
    size = 0
    for index, option in enumerate(options):
        if not isinstance(option, str):
            raise ConstraintError(f"option {index} must be a str, not {type(option).__name__}")
        size += len(option)
        if size > limits.max_source_size:
            raise exceeded("max_source_size", "the length of the options")
        if index == limits.max_states:
            raise exceeded("max_states", "the number of options")
        try:
            # Going through bytes also makes a plain str of a subclass, such as an enum's member.
            texts.append(option.encode().decode())
        except UnicodeEncodeError:
            reason = "holds a lone surrogate, which no model can write; remove it"
            raise ConstraintError(f"option {index} {reason}") from None
    if not texts:
        raise ConstraintError("choice() needs at least one option")
    return texts
