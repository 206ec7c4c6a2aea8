"""The documents that a schema may refer to, and the resources and anchors in them.

Each is only searched once a reference needs it, so a fault in one costs no other its meaning.
Nothing is ever fetched.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import unquote, urljoin

from fstconstrain.frontends.schema.errors import Refusal
from fstconstrain.frontends.schema.reading.drafts import LATEST, Draft, draft_of, official_schema
from fstconstrain.frontends.schema.reading.keywords import READING, Subschema

RECURSIVE = ""
"""The name of the dynamic anchor that `$recursiveAnchor` stands for."""

_WORK_PER_SUBSCHEMA = 20
_HOLD_SCHEMAS = frozenset(
    {"allOf", "anyOf", "oneOf", "not", "if", "then", "else", "contentSchema"}
    | {"prefixItems", "items", "additionalItems", "unevaluatedItems", "contains"}
    | {"additionalProperties", "unevaluatedProperties", "propertyNames"}
)
_NAME_SCHEMAS = frozenset(
    {"$defs", "definitions", "properties", "patternProperties", "dependencies", "dependentSchemas"}
)


class _Contents(NamedTuple):
    anchors: dict[str, Subschema]
    dynamic_anchors: dict[str, Subschema]
    embedded: dict[int, Subschema]
    """The roots of the resources inside, by identity."""
    misspelt: list[Subschema]
    """Subschemas with another draft's identifier. It names them, and changes no base around it."""


class Resource:
    """The subschemas that share a base URI and a draft."""

    def __init__(self, root: Any, draft: Draft, origin: Resource | str) -> None:
        """`origin` is the resource that this one lies in, or the URI that it was given under."""
        self.root = root
        self.draft = draft
        self._origin = origin

    @cached_property
    def bases(self) -> tuple[str, ...]:
        """The base URI, and after it the URI that a whole document was given under."""
        origin = self._origin
        outer = origin if isinstance(origin, str) else origin.bases[0]
        own = _joined(outer, _identifier(self.root, self.draft).partition("#")[0])
        return (own, origin) if isinstance(origin, str) else (own,)

    @property
    def dynamic_anchors(self) -> Mapping[str, Subschema]:
        return self.contents.dynamic_anchors if "$recursiveRef" in self.draft.keywords else {}

    def ends_at(self, schema: Subschema) -> bool:
        """Tell whether a subschema is the root of a resource of its own."""
        identifier = schema.get(self.draft.id_keyword)
        return (
            isinstance(identifier, str)
            and not identifier.startswith("#")
            and not (self.draft.ref_stands_alone and "$ref" in schema)
            and schema is not self.root
        )

    @cached_property
    def contents(self) -> _Contents:
        found = _Contents({}, {}, {}, [])
        if isinstance(self.root, dict) and self.root.get("$recursiveAnchor") is True:
            found.dynamic_anchors[RECURSIVE] = self.root
        queue, seen = [(self.root, False)], set()
        for schema, is_in_misspelt in queue:
            if not isinstance(schema, dict) or id(schema) in seen:
                continue
            seen.add(id(schema))
            READING.spend(_WORK_PER_SUBSCHEMA)
            if self.ends_at(schema):
                found.embedded[id(schema)] = schema
                continue
            uri, _, fragment = _identifier(schema, self.draft).partition("#")
            is_misspelt = bool(uri) and self.draft.id_keyword not in schema
            if is_misspelt and not is_in_misspelt and schema is not self.root:
                found.misspelt.append(schema)
                is_in_misspelt = True
            dynamic = schema.get("$dynamicAnchor")
            if dynamic and isinstance(dynamic, str):
                found.dynamic_anchors.setdefault(dynamic, schema)
            for name in (schema.get("$anchor"), dynamic, fragment):
                if name and isinstance(name, str):
                    found.anchors.setdefault(name, schema)
            queue += [(each, is_in_misspelt) for each in _subschemas(schema)]
        return found


class Resources:
    """One document, those passed with it, and the official metaschemas."""

    def __init__(self, document: Any, others: Mapping[str, Any], *, assert_formats: bool) -> None:
        self._others = {uri.removesuffix("#"): other for uri, other in others.items()}
        self._assert_formats = assert_formats
        self._by_root: dict[int, Resource] = {}
        self._by_uri: dict[str, Resource] = {}
        self._indexed: set[Resource] = set()
        self.top = self._resource(document, LATEST, "")

    def embedded(self, root: Subschema, outer: Resource) -> Resource:
        return self._resource(root, outer.draft, outer)

    def look_up(self, reference: str, start: Resource) -> tuple[Any, Resource] | None:
        """Return what a reference in `start` points to, and the resource that it lies in."""
        uri, _, fragment = reference.partition("#")
        resource = self._named(uri, start) if uri else start
        if resource is None:
            return None
        if "%" in fragment:
            fragment = unquote(fragment)
        if fragment.startswith("/") or not fragment:
            return self._follow(fragment, resource)
        anchored = resource.contents.anchors.get(fragment)
        return None if anchored is None else (anchored, resource)

    def _follow(self, pointer: str, resource: Resource) -> tuple[Any, Resource] | None:
        node = resource.root
        for segment in pointer.split("/")[1:]:
            if isinstance(node, dict):
                node = node.get(segment.replace("~1", "/").replace("~0", "~"))
            elif isinstance(node, list | tuple) and segment in map(str, range(len(node))):
                node = node[int(segment)]
            else:
                return None
            # Under an unknown keyword, an `id` may be anything.
            is_root = isinstance(node, dict) and resource.ends_at(node)
            if is_root and id(node) in resource.contents.embedded:
                resource = self.embedded(node, resource)
        return None if node is None else (node, resource)

    def _named(self, uri: str, start: Resource) -> Resource | None:
        found = (self._at(_joined(base, uri), start.draft) for base in start.bases)
        return next(filter(None, found), None)

    def _at(self, uri: str, draft: Draft) -> Resource | None:
        """A document that names no draft is read in that of the first one to refer to it."""
        self._index(self.top)
        if uri not in self._by_uri and uri in self._others:
            self._by_uri[uri] = self._resource(self._others[uri], draft, uri)
        for given, other in self._others.items():
            if uri in self._by_uri:
                break
            with suppress(Refusal):
                self._index(self._resource(other, draft, given))
        if uri not in self._by_uri and (official := official_schema(uri)) is not None:
            self._by_uri[uri] = self._resource(official, draft, uri)
        return self._by_uri.get(uri)

    def _index(self, document: Resource) -> None:
        """Learn the URIs in a document. Of two resources with one URI, the outer one keeps it."""
        queue = [document]
        for resource in queue:
            if resource not in self._indexed:
                self._indexed.add(resource)
                self._by_uri.setdefault(resource.bases[0], resource)
                for root in (*resource.contents.embedded.values(), *resource.contents.misspelt):
                    with suppress(Refusal):
                        queue.append(self.embedded(root, resource))

    def _resource(self, root: Any, draft: Draft, origin: Resource | str) -> Resource:
        resource = self._by_root.get(id(root))
        if resource is None:
            if isinstance(root, dict) and "$schema" in root:
                draft = draft_of(root, self._others)
            if not self._assert_formats:
                draft = draft._replace(keywords=draft.keywords - {"format"})
            resource = self._by_root[id(root)] = Resource(root, draft, origin)
        return resource


def _identifier(schema: Any, draft: Draft) -> str:
    for keyword in (draft.id_keyword, "$id", "id") if isinstance(schema, dict) else ():
        if isinstance(identifier := schema.get(keyword), str):
            return identifier
    return ""


def _joined(base: str, uri: str) -> str:
    try:
        return urljoin(base, uri)
    except ValueError:
        return uri


def _subschemas(schema: Subschema) -> Iterator[Any]:
    """Yield what lies where any draft has a subschema."""
    for keyword, value in schema.items():
        if keyword in _HOLD_SCHEMAS:
            yield from value if isinstance(value, list | tuple) else (value,)
        elif keyword in _NAME_SCHEMAS and isinstance(value, dict):
            yield from value.values()
