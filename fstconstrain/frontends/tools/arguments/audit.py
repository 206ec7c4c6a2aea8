"""Finds what a syntax without escapes cannot write, which would be a dead end in mid-output."""

from collections.abc import Iterator

from fstconstrain.automata import is_empty
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Objects,
    Shape,
    Strings,
    alternatives,
    members_of,
    target,
)
from fstconstrain.frontends.tools.arguments.notation import bare_keys, is_closed_by, raw_strings
from fstconstrain.frontends.tools.arguments.syntax import BLANKS, Syntax


def audit(arguments: Shape, syntax: Syntax, specials: frozenset[str]) -> None:
    """Raise a `SchemaError` that names the parameter."""
    forms = [form for form in syntax.forms if Strings in form.kinds]
    delimiter = syntax.notation.delimiter
    for name, value in _members(arguments, "*"):
        if all(form.is_raw for form in forms):
            _check_strings(name, value, forms[0].closer)
        for part in _reachable(name, value) if delimiter else ():
            _check_strings(name, part, delimiter)
            if delimiter in specials and _remembers_strings(part):
                raise SchemaError(
                    f"{name!r:.80} has uniqueItems over strings, which cannot be enforced where "
                    f"the token {delimiter} is the quote; remove it, and check the items afterwards"
                )


def _members(shape: Shape, place: str) -> Iterator[tuple[str, Shape]]:
    for objects in alternatives(shape):
        if isinstance(objects, Objects):
            members = members_of(objects)
            for key in members.all_keys():
                if not isinstance(key.names, str) and is_empty(bare_keys(key.names)):
                    raise SchemaError(
                        f"the undeclared keys of {place!r:.80} hold punctuation, and this format "
                        "does not quote keys; declare them, or allow others"
                    )
                yield key.names if isinstance(key.names, str) else "*", key.value


def _reachable(name: str, shape: Shape) -> list[Shape]:
    found = [target(shape)]
    seen = set(found)
    for whole in found:
        parts = []
        for key, value in _members(whole, name):
            if not key or key != key.strip(BLANKS) or ":" in key or key.startswith("}"):
                raise SchemaError(
                    f"this format does not quote keys, so it cannot write {key!r:.80} in "
                    f"{name!r:.80}; rename the key"
                )
            parts.append(value)
        for each in alternatives(whole):
            parts += (*each.prefix, each.rest) if isinstance(each, Arrays) else ()
        for part in map(target, parts):
            if part not in seen:
                seen.add(part)
                found.append(part)
    return found


def _check_strings(name: str, shape: Shape, closer: str) -> None:
    for strings in alternatives(shape):
        if not isinstance(strings, Strings):
            continue
        if strings.values is not None:
            is_lost = not all(is_closed_by(value, closer) for value in strings.values)
        else:
            has_patterns = bool(strings.patterns or strings.not_patterns)
            is_lost = has_patterns and is_empty(raw_strings(strings, closer))
        if is_lost:
            raise SchemaError(
                f"a value of {name!r:.80} holds {closer!r}, which ends a string in this format; "
                "remove that value"
            )


def _remembers_strings(shape: Shape) -> bool:
    return any(
        isinstance(inner, Strings)
        for arrays in alternatives(shape)
        if isinstance(arrays, Arrays) and arrays.unique and arrays.max_items not in (0, 1)
        for item in (*arrays.prefix, arrays.rest)
        for part in _reachable("*", item)
        for inner in alternatives(part)
    )
