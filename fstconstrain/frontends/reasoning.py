"""Free text before a constrained answer, and the special tokens that often mark its end."""

from functools import partial
from typing import Any

from fstconstrain.automata import FAIL, lower
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Capped, Expression, Literal, Sequence, Token
from fstconstrain.expression.tokens import SpecialToken, TextTokens
from fstconstrain.frontends.coercion import as_constraint
from fstconstrain.frontends.markers import (
    checked_text,
    special,
    tags_in,
    text_before,
    text_or_special,
)
from fstconstrain.frontends.regex import text_until
from fstconstrain.frontends.tools.replies import ReplyReader
from fstconstrain.partial import AfterMarker

_MAX_GAP = 4


def special_token(name: str) -> Constraint:
    """Make a constraint of the one special token called `name`, such as `"<|im_start|>"`.

    In `matches`, `parse` and decoded text, the token stands as its name.
    """
    name = checked_text(name, "the name of a special token")
    return Constraint(
        special(name), description=f"special_token({name!r})", recipe=partial(special_token, name)
    )


def after(
    marker: str | Constraint,
    constraint: Any,
    *,
    max_tokens: int | None = None,
    opening: str | None = None,
    separator: str = "",
    whitespace: bool = True,
) -> Constraint:
    """Make a constraint of free text up to the first `marker`, and then `constraint`.

    `parse` returns what `constraint` makes of its own part.

    Args:
        marker: A string, in which each tag may be written as text or as the special token of that
            name; or `special_token`s and strings joined by `+`, which must be written just so.
        constraint: What the answer must match: a constraint, or a Python type.
        max_tokens: The tokens of free text after which the marker is forced.
        opening: A special token, such as `"<think>"`, with which the free text may begin.
        separator: Text between the marker and the answer, which `parse` leaves out.
        whitespace: Whether, with no separator, a little whitespace may stand there instead.
    """
    name = _name_of(marker)
    if constraint is None or isinstance(constraint, str | bytes):
        raise ConstraintError(
            f"after() needs a constraint for the answer, not {constraint!r:.80}; make one with "
            "json_schema, regex, choice or grammar, or give a Python type"
        )
    constraint = as_constraint(constraint)
    if type(whitespace) is not bool:
        raise ConstraintError(f"whitespace must be True or False, not {whitespace!r:.80}")
    if max_tokens is not None and (type(max_tokens) is not int or max_tokens < 0):
        raise ConstraintError(f"max_tokens must be None or an integer >= 0, not {max_tokens!r:.80}")
    if separator != "":
        separator = checked_text(separator, "the separator")
    start = _opening(opening, name)

    reasoning = text_or_special(name) if isinstance(marker, str) else marker.expression
    if max_tokens != 0:
        if isinstance(marker, str) and tags_in(name) <= {name}:
            # One automaton for the text and its end is quicker than two that overlap.
            by_token = build.sequence(text_before(name), special(name))
            reasoning = build.choice([text_until(name), by_token])
        else:
            reasoning = build.sequence(text_before(name), reasoning)
        reasoning = build.sequence(start, reasoning)
        if max_tokens:
            reasoning = Capped(reasoning, max_tokens)
    gap = _gap_before(constraint) if whitespace and not separator else ""
    between = build.repeat(build.choice(map(build.literal, gap)), 0, _MAX_GAP)
    return Constraint(
        build.sequence(reasoning, build.literal(separator), between, constraint.expression),
        description=f"after({marker!r}, {constraint!r})",
        recipe=partial(
            after,
            marker,
            constraint,
            max_tokens=max_tokens,
            opening=opening,
            separator=separator,
            whitespace=whitespace,
        ),
        read=partial(_read_answer, name, separator, gap, constraint),
        to_json_schema=constraint._to_json_schema,
        make_reader=partial(AfterMarker, constraint._make_reader, name + separator, gap),
    )


def markers_in(constraint: Constraint) -> list[str]:
    """Return the markers that end free text in a constraint, or in any of its parts."""
    markers = []
    for part in parts_of(constraint):
        if part._recipe.func is after:
            markers.append(_name_of(part._recipe.args[0]))
        elif isinstance(part._read, ReplyReader) and (reasoning := part._read.wrapping.reasoning):
            markers.append(reasoning.closer)
    return list(dict.fromkeys(markers))


def parts_of(constraint: Constraint) -> list[Constraint]:
    """Return a constraint, and all those that it was combined from."""
    parts, seen = [constraint], {constraint}
    for whole in parts:
        for part in whole._recipe.args:
            if isinstance(part, Constraint) and part not in seen:
                seen.add(part)
                parts.append(part)
    return parts


def _gap_before(answer: Constraint) -> str:
    """Return the whitespace that the answer cannot start with, so that `parse` can tell the two."""
    start = lower(answer.expression)
    if any(isinstance(members, TextTokens) for members in start.token_edges()):
        return ""
    return "".join(space for space in " \n\t" if start.step(ord(space)) is FAIL)


def _name_of(marker: object) -> str:
    if not isinstance(marker, Constraint):
        return checked_text(marker, "the marker")
    parts, pending = [], [marker.expression]
    while pending:
        match pending.pop():
            case Token(members=SpecialToken(name=text)) | Literal(text=text):
                parts.append(text)
            case Sequence(items=items):
                pending += reversed(items)
            case _:
                parts, pending = [], []
    if not parts or not marker._term.names_tokens:
        raise ConstraintError(f"the marker must be a string or a special_token, not {marker!r}")
    return "".join(parts)


def _opening(opening: object, marker: str) -> Expression:
    if opening is None:
        return build.EMPTY
    name = checked_text(opening, "the opening token")
    if marker in name or any(marker.startswith(name[at:]) for at in range(len(name))):
        raise ConstraintError(
            f"the marker {marker!r:.80} could begin inside the opening token {name!r:.80}; "
            "put that token in the prompt instead"
        )
    return build.optional(special(name) if tags_in(name) <= {name} else text_or_special(name))


def _read_answer(marker: str, separator: str, gap: str, constraint: Constraint, text: str) -> Any:
    return constraint.read(text.partition(marker)[2].removeprefix(separator).lstrip(gap))
