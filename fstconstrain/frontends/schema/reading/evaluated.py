"""What `unevaluatedProperties` and `unevaluatedItems` leave alone.

They are enforced when that is the same for every value, as it is under `allOf` and `$ref`.
"""

from collections.abc import Iterator
from typing import Any

from fstconstrain.frontends.schema.errors import Place, Refusal
from fstconstrain.frontends.schema.reading.keywords import (
    Subschema,
    read_list,
    read_mapping,
    read_pattern,
)
from fstconstrain.frontends.schema.reading.references import References, Scope
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    Arrays,
    KeyRule,
    Objects,
    Pattern,
    Plain,
    Shape,
    Strings,
    only_constraining,
)

_FOR_KEYS = {"properties", "patternProperties", "additionalProperties", "unevaluatedProperties"}
_FOR_ITEMS = {"prefixItems", "items", "contains", "unevaluatedItems"}


def read_unevaluated(
    schema: Subschema, keyword: str, value: Shape, scope: Scope, references: References
) -> Shape:
    """Return the values whose unevaluated keys, or items, are in `value`."""
    if value is ANYTHING:
        return ANYTHING
    try:
        if keyword == "unevaluatedItems":
            count = _evaluated_items(schema, scope, references)
            if count is None:
                return ANYTHING
            return only_constraining(Arrays((ANYTHING,) * count, value))
        keys = _evaluated_keys(schema, scope, references)
    except Refusal as cause:
        if cause.place.keyword == keyword:
            raise
        reason = f"depends on a keyword that is at fault: {cause}"
        raise Refusal(Place(schema, keyword), reason, droppable=True) from None
    if keys is None:
        return ANYTHING
    others = Strings(not_patterns=keys[1], excluded=frozenset(keys[0]))
    return only_constraining(Objects({}, rules=(KeyRule(Plain((others,)), value),)))


def _evaluated_keys(
    schema: Subschema, scope: Scope, references: References
) -> tuple[set[str], tuple[Pattern, ...]] | None:
    """Return the names and patterns of the evaluated keys, or None if all keys are."""
    certain, possible = _applied(schema, scope, references)
    if any("additionalProperties" in each for each in certain):
        return None
    if any("unevaluatedProperties" in each for each in certain[1:]):
        return None
    names = {name for each in certain for name in _keys(each, "properties")}
    for each in possible:
        if (
            each.keys() & _FOR_KEYS - {"properties"}
            or not names >= _keys(each, "properties").keys()
        ):
            raise _varies(schema, "unevaluatedProperties", "additionalProperties")
    patterns = (
        read_pattern(source, each, "patternProperties")
        for each in certain
        for source in _keys(each, "patternProperties")
    )
    return names, tuple(patterns)


def _evaluated_items(schema: Subschema, scope: Scope, references: References) -> int | None:
    """Return how many leading items are evaluated, or None if all are."""
    certain, possible = _applied(schema, scope, references)
    count = 0
    for each in certain:
        prefix, rest = "prefixItems", "items"
        if isinstance(each.get("items"), list | tuple):
            prefix, rest = "items", "additionalItems"
        if rest in each or ("unevaluatedItems" in each and each is not schema):
            return None
        if prefix in each and prefix in scope.draft.keywords:
            count = max(count, len(read_list(each, prefix)))
    varying = any(each.keys() & _FOR_ITEMS for each in possible)
    if varying or any("contains" in each for each in certain):
        raise _varies(schema, "unevaluatedItems", "items")
    return count


def _keys(schema: Subschema, keyword: str) -> dict[str, Any]:
    return read_mapping(schema, keyword) if keyword in schema else {}


def _varies(schema: Subschema, keyword: str, instead: str) -> Refusal:
    reason = f"cannot be enforced, as what is evaluated depends on the value; use {instead}"
    return Refusal(Place(schema, keyword), reason, droppable=True)


def _applied(
    schema: Subschema, scope: Scope, references: References
) -> tuple[list[Subschema], list[Subschema]]:
    """Return the subschemas that always apply in place, `schema` first, and those that may."""
    found: dict[bool, dict[int, Subschema]] = {True: {}, False: {}}
    queue = [(schema, scope, True)]
    for each, inner, always in queue:
        if not isinstance(each, dict) or id(each) in found[always]:
            continue
        if inner.starts_resource(each):
            inner = references.scope_of(each, inner)
        if "$ref" in each:
            queue.append((*references.resolve(each, inner), always))
            if inner.draft.ref_stands_alone:
                found[always][id(each)] = {}
                continue
        found[always][id(each)] = each
        queue += [(part, inner, always and sure) for part, sure in _operands(each)]
    return list(found[True].values()), list(found[False].values())


def _operands(schema: Subschema) -> Iterator[tuple[Any, bool]]:
    """Yield the subschemas that apply in place, and whether each always does."""
    for keyword in schema:
        if keyword in ("allOf", "anyOf", "oneOf"):
            yield from ((part, keyword == "allOf") for part in read_list(schema, keyword))
        elif keyword in ("if", "then", "else"):
            yield schema[keyword], False
        elif keyword in ("dependencies", "dependentSchemas"):
            yield from ((part, False) for part in read_mapping(schema, keyword).values())
