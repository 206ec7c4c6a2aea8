"""Reads a schema into shapes, in one pass that finds whatever must be refused."""

from collections import deque
from collections.abc import Iterator, Mapping, Set
from typing import Any

from fstconstrain.frontends.schema.errors import Malformed, Place, Refusal
from fstconstrain.frontends.schema.reading.drafts import (
    IN_PLACE_KEYWORDS,
    NUMBER_KEYWORDS,
    REFERENCE_KEYWORDS,
    STRING_KEYWORDS,
)
from fstconstrain.frontends.schema.reading.extensions import RESERVED
from fstconstrain.frontends.schema.reading.keywords import (
    LISTS,
    READING,
    Subschema,
    check_text,
    malformed,
    read_constants,
    read_counts,
    read_flag,
    read_list,
    read_listed_strings,
    read_mapping,
    read_numbers,
    read_pattern,
    read_strings,
)
from fstconstrain.frontends.schema.reading.references import References, Scope, refuse_loops
from fstconstrain.frontends.schema.reading.resources import Resources
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    BARE_TYPES,
    CLOSED,
    EVERYTHING,
    NEVER,
    TYPES,
    AllOf,
    Alternative,
    AnyOf,
    Arrays,
    Cases,
    Contains,
    Dependency,
    Evaluated,
    Explicit,
    KeyRule,
    Not,
    Numbers,
    Objects,
    OneOf,
    Pattern,
    Reference,
    Shape,
    Strings,
    only_constraining,
)
from fstconstrain.frontends.schema.shapes.unevaluated import Unevaluated
from fstconstrain.limits import exceeded, get_limits

_ALL_TYPES = tuple(name for name in TYPES if name != "integer")
_WORK_PER_SUBSCHEMA = 60
_COMBINATIONS = {"allOf": AllOf, "anyOf": AnyOf, "oneOf": OneOf}
_FOR_ANY_TYPE = IN_PLACE_KEYWORDS | {"then", "else"}
_UNEVALUATED: dict[str, type[Objects | Arrays]] = {
    "unevaluatedProperties": Objects,
    "unevaluatedItems": Arrays,
}
_APPLICATORS = REFERENCE_KEYWORDS | {*_COMBINATIONS, "if", "then", "else", "dependentSchemas"}
_FOR_KEYS = {"properties", "patternProperties", "additionalProperties", "unevaluatedProperties"}
_FOR_ITEMS = {"prefixItems", "items", "additionalItems", "contains", "unevaluatedItems"}
_ONLY_REFERENCE = frozenset({"$ref"})
_UNKNOWN = Evaluated(is_all=True)
"""What a keyword that was dropped would have evaluated."""

_Unread = tuple[Reference, Any, Scope, Place]


class Reader:
    """Reads one document. No shape keeps any part of it that could later change."""

    def __init__(
        self,
        document: Any,
        resources: Mapping[str, Any],
        *,
        extra_keys: bool,
        dropped: list[Refusal] | None,
        assert_formats: bool = True,
    ) -> None:
        """Keywords that cannot be enforced are added to `dropped`, or refused if that is None."""
        self._references = References(Resources(document, resources, assert_formats=assert_formats))
        self._extra_keys = extra_keys
        self._dropped = dropped
        self._ignored: dict[int, set[str]] = {}
        for refusal in dropped or ():
            self._ignored.setdefault(id(refusal.place.schema), set()).add(refusal.place.keyword)
        self._scope = self._references.top
        self._levels_left = get_limits().max_nesting
        self._targets: dict[tuple[int, Scope], Reference] = {}
        self._unread: deque[_Unread] = deque()
        self._lone_conditions: deque[_Unread] = deque()
        """Each `if` with no outcome. It is only read if something asks what it evaluates."""
        self._unevaluated: list[tuple[Unevaluated, Place]] = []
        self.has_unique_items = False
        self.beyond_floats: Refusal | None = None
        """A bound that left no number to write, which is to blame if nothing else is left."""

    def read_document(self) -> Shape:
        shape = self._read(self._scope.resource.root, {}, "")
        places: dict[Reference, Place] = {}
        # Targets are read from a queue, so that a chain of references does not fill the stack.
        while queue := self._unread or (self._unevaluated and self._lone_conditions):
            reference, schema, self._scope, place = queue.popleft()
            assert isinstance(place.schema, dict)
            reference.parts = (self._read(schema, place.schema, place.keyword),)
            places[reference] = place
        refuse_loops(places)
        for unevaluated, place in self._unevaluated if self._dropped else ():
            if any(claim.evaluated is _UNKNOWN for claim in unevaluated.claims):
                raise Refusal(place, "depends on a keyword that was dropped", droppable=True)
        return shape

    def _read(self, schema: Any, parent: Subschema, keyword: str) -> Shape:
        """Read a subschema that lies under `keyword` of `parent`."""
        if not isinstance(schema, dict):
            if isinstance(schema, bool):
                return ANYTHING if schema else NEVER
            reason = f"holds a {type(schema).__name__} where a schema (object or boolean) belongs"
            raise Malformed(Place(parent, keyword), reason)
        outer = scope = self._scope
        if scope.draft.id_keyword in schema and scope.resource.ends_at(schema):
            scope = self._references.embedded(schema, outer)
        keywords = scope.draft.keywords.intersection(schema)
        if len(keywords) == 1 and type(name := schema.get("type")) is str and name in BARE_TYPES:
            return BARE_TYPES[name]
        shape = scope.shapes.get(id(schema))
        if shape is None:
            if not self._levels_left:
                raise exceeded("max_nesting", "the nesting of subschemas")
            self._scope = scope
            self._levels_left -= 1
            if self._dropped is None and keywords.isdisjoint(IN_PLACE_KEYWORDS):
                shape = self._read_types(schema, keywords)
            else:
                shape = self._read_what_is_kept(schema, keywords)
            scope.shapes[id(schema)] = shape
            self._levels_left += 1
            self._scope = outer
        return shape

    def _read_what_is_kept(self, schema: Subschema, keywords: Set[str]) -> Shape:
        if "$ref" in keywords and self._scope.draft.ref_stands_alone:
            keywords = _ONLY_REFERENCE
        while self._dropped is not None:
            ignored = self._ignored.setdefault(id(schema), set())
            try:
                kept = keywords - ignored
                shape = _with_unknown(self._read_keywords(schema, kept), ignored)
                return self._read_unevaluated(schema, kept, shape)
            except Refusal as refusal:
                place = refusal.place
                if not refusal.droppable or place.schema is not schema or place.keyword in ignored:
                    raise
                self._dropped.append(refusal)
                ignored.add(place.keyword)
        shape = self._read_keywords(schema, keywords)
        stands_alone = keywords.isdisjoint(_UNEVALUATED)
        return shape if stands_alone else self._read_unevaluated(schema, keywords, shape)

    def _read_keywords(self, schema: Subschema, keywords: Set[str]) -> Shape:
        if keywords == _ONLY_REFERENCE:
            return self._read_reference(schema, "$ref")
        if strings := read_listed_strings(schema, keywords):
            return Explicit((strings,), True)
        # Keys are declared in the order of the text, so the parts must keep to that order.
        parts: list[Shape] = []
        own_place = 0
        for keyword in schema:
            if keyword == "properties":
                own_place = len(parts)
            elif keyword in keywords and keyword in IN_PLACE_KEYWORDS:
                parts += self._read_in_place(schema, keywords, keyword)
        parts.insert(own_place, self._read_types(schema, keywords))
        parts = [part for part in parts if part is not ANYTHING]
        return parts[0] if len(parts) == 1 else AllOf(tuple(parts))

    def _read_types(self, schema: Subschema, keywords: Set[str]) -> Shape:
        """Read `type`, and the keywords that constrain the values of one type."""
        if keywords <= _FOR_ANY_TYPE:
            return ANYTHING
        alternatives = []
        satisfiable = None
        for name in _type_names(schema, keywords):
            alternative = TYPES[name]
            if name == "object":
                alternative = self._read_objects(schema, keywords)
            elif name == "array":
                alternative = self._read_arrays(schema, keywords)
            elif name == "string" and not keywords.isdisjoint(STRING_KEYWORDS):
                alternative = read_strings(schema, keywords)
            elif name in ("number", "integer") and not keywords.isdisjoint(NUMBER_KEYWORDS):
                numbers = read_numbers(schema, keywords, name == "integer")
                if isinstance(numbers, Refusal):
                    self.beyond_floats = numbers
                    continue
                alternative = numbers
            alternatives.append(alternative)
            satisfiable = satisfiable or _evidently_holds_value(alternative) or None
        return Explicit(tuple(alternatives), satisfiable)

    def _read_objects(self, schema: Subschema, keywords: Set[str]) -> Objects:
        properties: dict[str, Shape] = {}
        objects = Objects(properties)
        if "properties" in keywords:
            declared = read_mapping(schema, "properties")
            READING.spend(_WORK_PER_SUBSCHEMA * len(declared))
            for name, subschema in declared.items():
                properties[name] = self._read(subschema, schema, "properties")
            if "additionalProperties" not in keywords:
                objects.evaluated = Evaluated(properties)
            if RESERVED in schema:
                properties |= dict.fromkeys(read_list(schema, RESERVED), NEVER)
        if "required" in keywords:
            objects.required = _names(read_list(schema, "required"), schema, "required")
            objects.placed = objects.required
        if "additionalProperties" in keywords:
            if "patternProperties" in schema and "patternProperties" not in keywords:
                reason = "depends on patternProperties, which was dropped"
                raise Refusal(Place(schema, "additionalProperties"), reason, droppable=True)
            value = self._child(schema, "additionalProperties")
            objects.evaluated = EVERYTHING
            patterned = self._patterned(schema) if "patternProperties" in keywords else {}
            if value is NEVER and not patterned:
                objects.rules = CLOSED
            elif value is not ANYTHING or not self._extra_keys:
                objects.rules = (KeyRule(_unmatched(tuple(patterned)), value),)
        if "minProperties" in keywords or "maxProperties" in keywords:
            counts = read_counts(schema, keywords, "minProperties", "maxProperties")
            objects.min_properties, objects.max_properties = counts
        if not self._extra_keys:
            objects.sealed = "properties" in keywords or "patternProperties" in keywords
        return objects

    def _read_arrays(self, schema: Subschema, keywords: Set[str]) -> Arrays:
        arrays = Arrays()
        prefix, rest = "prefixItems", "items"
        if "items" in keywords and isinstance(schema["items"], LISTS):
            if prefix in keywords:
                raise malformed(schema, "items", "a schema, since prefixItems is given")
            prefix, rest = "items", "additionalItems"
        if prefix in keywords:
            arrays.prefix = self._children(schema, prefix)
        if rest in keywords:
            arrays.rest = self._read(schema[rest], schema, rest)
        if "minItems" in keywords or "maxItems" in keywords:
            counts = read_counts(schema, keywords, "minItems", "maxItems")
            arrays.min_items, arrays.max_items = counts
        if "contains" in keywords:
            counts = read_counts(schema, keywords, "minContains", "maxContains", default=1)
            arrays.contains = (Contains(self._child(schema, "contains"), *counts),)
        matches = arrays.contains if self._scope.draft.contains_evaluates else ()
        if rest in keywords:
            arrays.evaluated = EVERYTHING
        elif arrays.prefix or matches:
            shapes = tuple(each.shape for each in matches)
            arrays.evaluated = Evaluated(leading=len(arrays.prefix), matches=shapes)
        if "uniqueItems" in keywords and read_flag(schema, "uniqueItems"):
            arrays.unique = Place(schema, "uniqueItems")
            self.has_unique_items = True
        return arrays

    def _read_in_place(
        self, schema: Subschema, keywords: Set[str], keyword: str
    ) -> Iterator[Shape]:
        """Yield shapes that the value must also be in."""
        if keyword in REFERENCE_KEYWORDS:
            yield self._read_reference(schema, keyword)
        elif keyword in _COMBINATIONS:
            yield _COMBINATIONS[keyword](self._children(schema, keyword))
        elif keyword in ("enum", "const"):
            values = read_list(schema, keyword) if keyword == "enum" else [schema[keyword]]
            yield read_constants(values, schema, keyword)
        elif keyword == "not":
            yield Not((self._child(schema, keyword),))
        elif keyword == "if":
            if "then" in keywords or "else" in keywords:
                yield self._read_conditional(schema, keywords)
            elif "unevaluatedItems" in self._scope.draft.keywords:
                yield self._put_off_condition(schema)
        elif keyword.startswith("depend"):
            yield from self._read_dependencies(schema, keyword)
        elif keyword == "patternProperties":
            patterned = self._patterned(schema)
            rules = tuple(
                KeyRule(
                    Explicit((Strings(patterns=(pattern,)),)), self._read(value, schema, keyword)
                )
                for pattern, value in patterned.items()
            )
            evaluated = Evaluated(patterns=tuple(patterned))
            yield only_constraining(Objects({}, rules=rules, evaluated=evaluated))
        elif keyword == "propertyNames":
            rule = KeyRule(Not((self._child(schema, keyword),)), NEVER)
            yield only_constraining(Objects({}, rules=(rule,)))

    def _read_unevaluated(self, schema: Subschema, keywords: Set[str], shape: Shape) -> Shape:
        """Restrict the shape of the other keywords by those that depend on what they evaluate."""
        for keyword, kind in _UNEVALUATED.items():
            if keyword not in keywords:
                continue
            value = self._child(schema, keyword)
            if value is not ANYTHING:
                shape = Unevaluated(shape, kind, value)
                self._unevaluated.append((shape, Place(schema, keyword)))
            elif kind is Arrays:
                shape = AllOf((shape, only_constraining(Arrays(evaluated=EVERYTHING))))
            else:
                rules = () if self._extra_keys else (KeyRule(ANYTHING, ANYTHING),)
                objects = Objects({}, rules=rules, evaluated=EVERYTHING)
                shape = AllOf((shape, only_constraining(objects)))
        return shape

    def _read_reference(self, schema: Subschema, keyword: str) -> Shape:
        text = schema[keyword]
        is_static = keyword == "$ref" and type(text) is str
        if is_static and (known := self._scope.references.get(text)) is not None:
            return known
        found, scope = self._references.resolve(schema, keyword, self._scope)
        reference = self._targets.get((id(found), scope))
        if reference is None:
            reference = self._targets[id(found), scope] = Reference(())
            self._unread.append((reference, found, scope, Place(schema, keyword)))
        if is_static:
            self._scope.references[text] = reference
        return reference

    def _put_off_condition(self, schema: Subschema) -> Shape:
        """Stand for an `if` with no outcome, which all values pass."""
        condition = Reference((NEVER,))
        self._lone_conditions.append((condition, schema["if"], self._scope, Place(schema, "if")))
        return AnyOf((ANYTHING, condition))

    def _read_conditional(self, schema: Subschema, keywords: Set[str]) -> Shape:
        condition = self._child(schema, "if")
        then = self._child(schema, "then") if "then" in keywords else ANYTHING
        otherwise = self._child(schema, "else") if "else" in keywords else ANYTHING
        return Cases((AllOf((condition, then)), AllOf((Not((condition,)), otherwise))))

    def _read_dependencies(self, schema: Subschema, keyword: str) -> Iterator[Shape]:
        for name, needed in read_mapping(schema, keyword).items():
            if isinstance(needed, LISTS) and keyword != "dependentSchemas":
                for other in _names(needed, schema, keyword):
                    yield Not((Explicit((Objects({other: NEVER}, (name,)),)),))
            elif keyword == "dependentRequired":
                raise malformed(schema, keyword, "an object of arrays")
            else:
                present = Explicit((Objects({}, (name,)),))
                outcomes = Not((present,)), AllOf((present, self._read(needed, schema, keyword)))
                yield Cases(outcomes) if keyword == "dependentSchemas" else Dependency(outcomes)

    def _child(self, schema: Subschema, keyword: str) -> Shape:
        return self._read(schema[keyword], schema, keyword)

    def _children(self, schema: Subschema, keyword: str) -> tuple[Shape, ...]:
        children = read_list(schema, keyword)
        READING.spend(_WORK_PER_SUBSCHEMA * len(children))
        return tuple([self._read(each, schema, keyword) for each in children])

    def _patterned(self, schema: Subschema) -> dict[Pattern, Any]:
        return {
            read_pattern(source, schema, "patternProperties"): value
            for source, value in read_mapping(schema, "patternProperties").items()
        }


def _type_names(schema: Subschema, keywords: Set[str]) -> tuple[str, ...]:
    if "type" not in keywords:
        return _ALL_TYPES
    given = schema["type"]
    if type(given) is str and given in TYPES and "nullable" not in keywords:
        return (given,)
    names = tuple(given) if isinstance(given, LISTS) else (given,)
    for name in names:
        if not isinstance(name, str) or name not in TYPES:
            raise malformed(schema, "type", f"one or more of {', '.join(TYPES)}")
    if "nullable" in keywords and read_flag(schema, "nullable"):
        names += ("null",)
    return names if len(names) == 1 else tuple(dict.fromkeys(names))


def _with_unknown(shape: Shape, dropped: Set[str]) -> Shape:
    """Mark the shape of a subschema that has lost keywords which evaluate keys or items."""
    if not dropped.isdisjoint(_APPLICATORS | _FOR_KEYS):
        shape = AllOf((shape, only_constraining(Objects({}, evaluated=_UNKNOWN))))
    if not dropped.isdisjoint(_APPLICATORS | _FOR_ITEMS):
        shape = AllOf((shape, only_constraining(Arrays(evaluated=_UNKNOWN))))
    return shape


def _names(names: list[Any] | tuple[Any, ...], schema: Subschema, keyword: str) -> tuple[str, ...]:
    check_text(names, schema, keyword)
    return tuple(dict.fromkeys(names))


def _unmatched(patterns: tuple[Pattern, ...]) -> Shape:
    return Explicit((Strings(not_patterns=patterns),)) if patterns else ANYTHING


def _evidently_holds_value(alternative: Alternative) -> bool:
    """Settle the common cases while reading, which spares a search later."""
    if isinstance(alternative, Objects):
        if alternative.min_properties or alternative.max_properties is not None:
            return False
        properties = alternative.properties
        return all(properties.get(name, NEVER).satisfiable for name in alternative.required)
    if isinstance(alternative, Arrays):
        return not alternative.min_items and not alternative.contains
    if isinstance(alternative, Strings):
        low, high = alternative.min_length, alternative.max_length
        return not alternative.patterns and (high is None or low <= high)
    if isinstance(alternative, Numbers):
        return not (alternative.step or alternative.high or (alternative.low or (0,))[0] > 1e300)
    return True
