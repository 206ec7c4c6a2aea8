"""Reads a schema into shapes, in one pass that finds whatever must be refused.

It is compiled because the whole schema is read before the first mask. A subschema may be of any
subclass of `dict`, so none is typed as one.
"""

cimport cython
from cpython.dict cimport PyDict_Next
from cpython.list cimport PyList_GET_ITEM
from cpython.ref cimport PyObject
from libc.math cimport isnan
from libc.stdint cimport int64_t

from fstconstrain.automata._meter cimport spend as spend_work
from fstconstrain.frontends.schema.shapes._model cimport (
    AllOf,
    AnyOf,
    Arrays,
    Cases,
    Combination,
    Dependency,
    Explicit,
    Not,
    Objects,
    OneOf,
    Reference,
    Shape,
    anything,
    explicit,
    never,
    target,
)
from fstconstrain.frontends.schema.shapes._work cimport check_stack, limits_in_force, spend

import math
import pickle
import sys
from contextlib import suppress
from decimal import Decimal
from urllib.parse import unquote, urljoin

from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.frontends.regex import RegexError, translate_search
from fstconstrain.frontends.schema.errors import Malformed, Place, Refusal, SchemaError
from fstconstrain.frontends.schema.reading import drafts
from fstconstrain.frontends.schema.reading.drafts import (
    LATEST,
    by_metaschema,
    draft_named,
    official_schema,
)
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, RESERVED, Language
from fstconstrain.frontends.schema.reading.formats import format_pattern
from fstconstrain.frontends.schema.shapes import model
from fstconstrain.frontends.schema.shapes._work import metered
from fstconstrain.frontends.schema.shapes.model import (
    CLOSED,
    EVERYTHING,
    Bound,
    Contains,
    Evaluated,
    KeyRule,
    Numbers,
    Pattern,
    Strings,
    constants,
    only_constraining,
)
from fstconstrain.frontends.schema.shapes.numbers import as_written
from fstconstrain.frontends.schema.shapes.unevaluated import Unevaluated
from fstconstrain.limits import bounded_cache, check_limit, exceeded

cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)

cdef object INFINITY = math.inf, MAX_FLOAT = sys.float_info.max


cdef int charge(int64_t work) except -1:
    try:
        return spend_work(work)
    except LimitError:
        raise exceeded("max_step_work", "the work of reading the schema") from None


include "_snapshots.pxi"
include "_keywords.pxi"
include "_resources.pxi"
include "_references.pxi"

cdef int WORK_PER_SUBSCHEMA = 60
cdef dict TYPES = model.TYPES, BARE_TYPES = model.BARE_TYPES
cdef tuple ALL_TYPES = tuple([name for name in TYPES if name != "integer"])
cdef dict COMBINATIONS = {"allOf": AllOf, "anyOf": AnyOf, "oneOf": OneOf}
cdef dict UNEVALUATED = {"unevaluatedProperties": Objects, "unevaluatedItems": Arrays}
cdef frozenset FOR_STRINGS = drafts.STRING_KEYWORDS, FOR_NUMBERS = drafts.NUMBER_KEYWORDS
cdef frozenset REFERRING = drafts.REFERENCE_KEYWORDS, IN_PLACE = drafts.IN_PLACE_KEYWORDS
cdef frozenset FOR_ANY_TYPE = IN_PLACE | {"then", "else"}
cdef frozenset APPLICATORS = REFERRING | {*COMBINATIONS, "if", "then", "else", "dependentSchemas"}
cdef set FOR_KEYS = {
    "properties", "patternProperties", "additionalProperties", "unevaluatedProperties"
}
cdef set FOR_ITEMS = {"prefixItems", "items", "additionalItems", "contains", "unevaluatedItems"}
cdef frozenset ONLY_REFERENCE = frozenset({"$ref"})
# What a keyword that was dropped would have evaluated.
cdef object UNKNOWN = Evaluated(is_all=True)


@cython.final
cdef class Reader:
    """Reads one document. No shape keeps any part of it that could later change."""

    cdef readonly bint has_unique_items
    # A bound that left no number to write, which is to blame if nothing else is left.
    cdef readonly object beyond_floats
    cdef Scope top, scope
    cdef dict others
    cdef References known_references
    cdef bint extra_keys, formats
    cdef list dropped
    # The keywords that were dropped, by the identity of their subschema.
    cdef dict ignored
    cdef Py_ssize_t depth, max_depth
    # A reference for each target and its scope.
    cdef dict targets
    cdef list referrals
    # Each `if` with no outcome. It is only read if something asks what it evaluates.
    cdef list lone_conditions
    # Each `Unevaluated`, with its place.
    cdef list unevaluated

    def __init__(self, document, dict resources, bint extra_keys, list dropped, bint formats=True):
        """Keywords that cannot be enforced are added to `dropped`, or refused if that is None."""
        self.others = {uri.removesuffix("#"): other for uri, other in resources.items()}
        top = new_resource(document, LATEST, "", self.others, formats)
        self.top = self.scope = Scope.__new__(Scope, top, None)
        self.formats = formats
        self.extra_keys, self.dropped, self.ignored = extra_keys, dropped, {}
        for refusal in dropped or ():
            self.ignored.setdefault(id(refusal.place.schema), set()).add(refusal.place.keyword)
        self.max_depth = limits_in_force().max_nesting
        self.targets, self.referrals, self.lone_conditions, self.unevaluated = {}, [], [], []

    def read_document(self):
        """The caller makes this a step, or a part of one."""
        shape = self.read(self.scope.resource.root, {}, "")
        if self.referrals or self.lone_conditions:
            referrals = self.read_targets()
            refuse_loops(referrals)
            shorten_chains(referrals)
        for unevaluated, place in self.unevaluated if self.dropped else ():
            if any([claim.evaluated is UNKNOWN for claim in unevaluated.claims]):
                raise Refusal(place, "depends on a keyword that was dropped", droppable=True)
        return shape

    cdef References references(self):
        """Most documents have one scope and no reference, and do without these."""
        if self.known_references is None:
            self.known_references = References(self.top, self.others, self.formats)
        return self.known_references

    cdef dict read_targets(self):
        """Targets are read from a queue, so that a chain of references does not fill the stack."""
        cdef Referral referral
        cdef dict done = {}
        cdef Py_ssize_t conditions_done = 0
        while True:
            if len(done) - conditions_done < len(self.referrals):
                referral = self.referrals[len(done) - conditions_done]
            elif self.unevaluated and conditions_done < len(self.lone_conditions):
                referral = self.lone_conditions[conditions_done]
                conditions_done += 1
            else:
                return done
            self.scope = referral.scope
            shape = self.read(referral.target, referral.schema, referral.keyword)
            referral.reference.parts = (shape,)
            done[referral.reference] = referral

    cdef Shape read(self, object schema, object parent, object keyword):
        """Read a subschema that lies under `keyword` of `parent`."""
        if not isinstance(schema, dict):
            if isinstance(schema, bool):
                return anything if schema else never
            reason = f"holds a {type(schema).__name__} where a schema (object or boolean) belongs"
            raise Malformed(Place(parent, keyword), reason)
        cdef Scope outer = self.scope, scope = self.scope
        if outer.resource.ends_at(schema):
            scope = self.references().embedded(schema, outer)
        cdef frozenset keywords = scope.resource.keywords.intersection(schema)
        if len(keywords) == 1 and "type" in schema:
            name = schema["type"]
            if type(name) is str and name in BARE_TYPES:
                return BARE_TYPES[name]
        identity = <size_t><void*>schema
        cdef Shape shape = scope.shapes.get(identity)
        if shape is None:
            if self.depth == self.max_depth:
                raise exceeded("max_nesting", "the nesting of subschemas")
            check_stack(self.depth)
            self.scope = scope
            self.depth += 1
            if self.dropped is None and keywords.isdisjoint(IN_PLACE):
                shape = self.read_types(schema, keywords)
            else:
                shape = self.read_what_is_kept(schema, keywords)
            scope.shapes[identity] = shape
            self.depth -= 1
            self.scope = outer
        return shape

    cdef Shape read_what_is_kept(self, object schema, frozenset keywords):
        if "$ref" in keywords and self.scope.resource.ref_stands_alone:
            keywords = ONLY_REFERENCE
        while self.dropped is not None:
            ignored = self.ignored.setdefault(id(schema), set())
            try:
                kept = keywords - ignored
                shape = with_unknown(self.read_keywords(schema, kept), ignored)
                return self.read_unevaluated(schema, kept, shape)
            except Refusal as refusal:
                place = refusal.place
                if not refusal.droppable or place.schema is not schema or place.keyword in ignored:
                    raise
                self.dropped.append(refusal)
                ignored.add(place.keyword)
        return self.read_unevaluated(schema, keywords, self.read_keywords(schema, keywords))

    cdef Shape read_keywords(self, object schema, frozenset keywords):
        if len(keywords) == 1 and "$ref" in keywords:
            return self.read_reference(schema, "$ref")
        strings = read_listed_strings(schema, keywords)
        if strings is not None:
            return explicit((strings,), True)
        # Keys are declared in the order of the text, so the parts must keep to that order.
        cdef list parts = []
        cdef Py_ssize_t own_place = 0
        for keyword in schema:
            if keyword == "properties":
                own_place = len(parts)
            elif keyword in keywords and keyword in IN_PLACE:
                parts += self.read_in_place(schema, keywords, str.__str__(keyword))
        parts.insert(own_place, self.read_types(schema, keywords))
        parts = [part for part in parts if part is not anything]
        return parts[0] if len(parts) == 1 else AllOf(tuple(parts))

    cdef Shape read_types(self, object schema, frozenset keywords):
        """Read `type`, and the keywords that constrain the values of one type."""
        if "type" not in keywords and keywords <= FOR_ANY_TYPE:
            return anything
        cdef list alternatives = []
        satisfiable = None
        for name in type_names(schema, keywords):
            if name == "object":
                alternative = self.read_objects(schema, keywords)
            elif name == "array":
                alternative = self.read_arrays(schema, keywords)
            elif name == "string" and not keywords.isdisjoint(FOR_STRINGS):
                alternative = read_strings(schema, keywords)
            elif name in ("number", "integer") and not keywords.isdisjoint(FOR_NUMBERS):
                alternative = read_numbers(schema, keywords, name == "integer")
                if type(alternative) is Refusal:
                    self.beyond_floats = alternative
                    continue
            else:
                alternative = TYPES[name]
            alternatives.append(alternative)
            if satisfiable is None and evidently_holds_value(alternative):
                satisfiable = True
        return explicit(tuple(alternatives), satisfiable)

    cdef Objects read_objects(self, object schema, frozenset keywords):
        cdef dict properties = {}
        cdef Objects objects = Objects(properties)
        if "properties" in keywords:
            declared = read_mapping(schema, "properties")
            charge(WORK_PER_SUBSCHEMA * len(declared))
            for name, subschema in declared.items():
                properties[name] = self.read(subschema, schema, "properties")
            if "additionalProperties" not in keywords:
                objects.evaluated = record(Evaluated, (properties, (), 0, (), False))
            if RESERVED in schema:
                properties.update(dict.fromkeys(read_list(schema, RESERVED), never))
        if "required" in keywords:
            objects.required = read_names(read_list(schema, "required"), schema, "required")
            objects.placed = objects.required
        if "additionalProperties" in keywords:
            if "patternProperties" in schema and "patternProperties" not in keywords:
                reason = "depends on patternProperties, which was dropped"
                raise Refusal(Place(schema, "additionalProperties"), reason, droppable=True)
            value = self.child(schema, "additionalProperties")
            objects.evaluated = EVERYTHING
            patterns = tuple(patterned(schema)) if "patternProperties" in keywords else ()
            if value is never and not patterns:
                objects.rules = CLOSED
            elif value is not anything or not self.extra_keys:
                names = Explicit((Strings(not_patterns=patterns),)) if patterns else anything
                objects.rules = (KeyRule(names, value),)
        if "minProperties" in keywords or "maxProperties" in keywords:
            counts = read_counts(schema, keywords, "minProperties", "maxProperties")
            objects.min_properties, objects.max_properties = counts
        if not self.extra_keys:
            objects.sealed = "properties" in keywords or "patternProperties" in keywords
        return objects

    cdef Arrays read_arrays(self, object schema, frozenset keywords):
        cdef Arrays arrays = Arrays()
        cdef str prefix = "prefixItems", rest = "items"
        if "items" in keywords and is_array(schema["items"]):
            if prefix in keywords:
                raise malformed(schema, "items", "a schema, since prefixItems is given")
            prefix, rest = "items", "additionalItems"
        if prefix in keywords:
            arrays.prefix = self.children(schema, prefix)
        if rest in keywords:
            arrays.rest = self.child(schema, rest)
        if "minItems" in keywords or "maxItems" in keywords:
            counts = read_counts(schema, keywords, "minItems", "maxItems")
            arrays.min_items, arrays.max_items = counts
        cdef tuple matches = ()
        if "contains" in keywords:
            counts = read_counts(schema, keywords, "minContains", "maxContains", default=1)
            contained = self.child(schema, "contains")
            arrays.contains = (Contains(contained, *counts),)
            matches = (contained,) if self.scope.resource.draft.contains_evaluates else ()
        if rest in keywords:
            arrays.evaluated = EVERYTHING
        elif arrays.prefix or matches:
            arrays.evaluated = Evaluated(leading=len(arrays.prefix), matches=matches)
        if "uniqueItems" in keywords and read_flag(schema, "uniqueItems"):
            arrays.unique = Place(schema, "uniqueItems")
            self.has_unique_items = True
        return arrays

    cdef list read_in_place(self, object schema, frozenset keywords, str keyword):
        """Return shapes that the value must also be in."""
        if keyword in REFERRING:
            return [self.read_reference(schema, keyword)]
        if keyword in COMBINATIONS:
            return [COMBINATIONS[keyword](self.children(schema, keyword))]
        if keyword in ("enum", "const"):
            return [read_constants(read_listed(schema, keyword), schema, keyword)]
        if keyword == "not":
            return [Not((self.child(schema, keyword),))]
        if keyword == "if":
            if "then" in keywords or "else" in keywords:
                return [self.read_conditional(schema, keywords)]
            if "unevaluatedItems" in self.scope.resource.keywords:
                return [self.put_off_condition(schema)]
        if keyword.startswith("depend"):
            return self.read_dependencies(schema, keyword)
        if keyword == "patternProperties":
            return [self.read_patterned(schema)]
        if keyword == "propertyNames":
            rule = KeyRule(Not((self.child(schema, keyword),)), never)
            return [only_constraining(Objects({}, rules=(rule,)))]
        return []

    cdef Shape read_patterned(self, object schema):
        cdef dict values = patterned(schema)
        cdef list rules = []
        for pattern, value in values.items():
            names = Explicit((Strings(patterns=(pattern,)),))
            rules.append(KeyRule(names, self.read(value, schema, "patternProperties")))
        evaluated = Evaluated(patterns=tuple(values))
        return only_constraining(Objects({}, rules=tuple(rules), evaluated=evaluated))

    cdef Shape read_unevaluated(self, object schema, frozenset keywords, Shape shape):
        """Restrict the shape of the other keywords by those that depend on what they evaluate."""
        for keyword, kind in UNEVALUATED.items():
            if keyword not in keywords:
                continue
            value = self.child(schema, keyword)
            if value is not anything:
                shape = Unevaluated(shape, kind, value)
                self.unevaluated.append((shape, Place(schema, keyword)))
            elif kind is Arrays:
                shape = AllOf((shape, only_constraining(Arrays(evaluated=EVERYTHING))))
            else:
                rules = () if self.extra_keys else (KeyRule(anything, anything),)
                objects = Objects({}, rules=rules, evaluated=EVERYTHING)
                shape = AllOf((shape, only_constraining(objects)))
        return shape

    cdef Shape read_reference(self, object schema, str keyword):
        text = schema[keyword]
        cdef bint is_static = keyword == "$ref" and type(text) is str
        if is_static and text in self.scope.references:
            return self.scope.references[text]
        found, scope = self.references().resolve(schema, keyword, self.scope)
        key = id(found), scope
        reference = self.targets.get(key)
        if reference is None:
            reference = self.targets[key] = Reference(())
            self.referrals.append(Referral(reference, found, scope, schema, keyword))
        if is_static:
            self.scope.references[text] = reference
        return reference

    cdef Shape put_off_condition(self, object schema):
        """Stand for an `if` with no outcome, which all values pass."""
        condition = Reference((never,))
        self.lone_conditions.append(Referral(condition, schema["if"], self.scope, schema, "if"))
        return AnyOf((anything, condition))

    cdef Shape read_conditional(self, object schema, frozenset keywords):
        condition = self.child(schema, "if")
        then = self.child(schema, "then") if "then" in keywords else anything
        otherwise = self.child(schema, "else") if "else" in keywords else anything
        return Cases((AllOf((condition, then)), AllOf((Not((condition,)), otherwise))))

    cdef list read_dependencies(self, object schema, str keyword):
        cdef list shapes = []
        for name, needed in read_mapping(schema, keyword).items():
            if is_array(needed) and keyword != "dependentSchemas":
                for other in read_names(needed, schema, keyword):
                    shapes.append(Not((Explicit((Objects({other: never}, (name,)),)),)))
            elif keyword == "dependentRequired":
                raise malformed(schema, keyword, "an object of arrays")
            else:
                present = Explicit((Objects({}, (name,)),))
                outcomes = Not((present,)), AllOf((present, self.read(needed, schema, keyword)))
                shapes.append((Cases if keyword == "dependentSchemas" else Dependency)(outcomes))
        return shapes

    cdef Shape child(self, object schema, str keyword):
        return self.read(schema[keyword], schema, keyword)

    cdef tuple children(self, object schema, str keyword):
        children = read_list(schema, keyword)
        charge(WORK_PER_SUBSCHEMA * len(children))
        return tuple([self.read(each, schema, keyword) for each in children])


cdef dict patterned(object schema):
    return {
        read_pattern(source, schema, "patternProperties"): value
        for source, value in read_mapping(schema, "patternProperties").items()
    }


cdef tuple type_names(object schema, frozenset keywords):
    if "type" not in keywords:
        return ALL_TYPES
    given = schema["type"]
    cdef tuple names = tuple(given) if is_array(given) else (given,)
    for name in names:
        if not isinstance(name, str) or name not in TYPES:
            raise malformed(schema, "type", f"one or more of {', '.join(TYPES)}")
    if "nullable" in keywords and read_flag(schema, "nullable"):
        names += ("null",)
    return names if len(names) == 1 else tuple({name: None for name in names})


cdef Shape with_unknown(Shape shape, set dropped):
    """Mark the shape of a subschema that has lost keywords which evaluate keys or items."""
    if not dropped.isdisjoint(APPLICATORS | FOR_KEYS):
        shape = AllOf((shape, only_constraining(Objects({}, evaluated=UNKNOWN))))
    if not dropped.isdisjoint(APPLICATORS | FOR_ITEMS):
        shape = AllOf((shape, only_constraining(Arrays(evaluated=UNKNOWN))))
    return shape


cdef bint evidently_holds_value(object alternative) except -1:
    """Settle the common cases while reading, which spares a search later."""
    cdef Objects objects
    if isinstance(alternative, Objects):
        objects = <Objects>alternative
        for name in objects.required:
            if not (<Shape>objects.properties.get(name, never)).satisfiable:
                return False
        return not objects.min_properties and objects.max_properties is None
    if isinstance(alternative, Arrays):
        return not (<Arrays>alternative).min_items and not (<Arrays>alternative).contains
    if type(alternative) is Strings:
        low, high = alternative.min_length, alternative.max_length
        return not alternative.patterns and (high is None or low <= high)
    if type(alternative) is Numbers:
        return not (alternative.step or alternative.high or (alternative.low or (0,))[0] > 1e300)
    return True
