"""Finds what a reference points to, which for a dynamic one depends on the way that led to it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from fstconstrain.frontends.schema.errors import Place, Refusal
from fstconstrain.frontends.schema.reading.drafts import official_schemas
from fstconstrain.frontends.schema.reading.keywords import READING, Subschema
from fstconstrain.frontends.schema.reading.resources import RECURSIVE, Resource, Resources
from fstconstrain.frontends.schema.shapes.model import Combination, Explicit, Reference, Shape

_WORK_PER_SCOPE = 200


class Scope:
    """A resource, as reached through the resources around it and those that referred to it."""

    def __init__(self, resource: Resource, outer: Scope | None) -> None:
        self.resource = resource
        self.draft = resource.draft
        self._outer = outer
        self.shapes: dict[int, Shape] = {}
        """The subschemas read so far, by identity."""
        self.references: dict[str, Shape] = {}
        """The values of `$ref` read so far."""
        self.embedded: dict[int, Scope] = {}

    @cached_property
    def bindings(self) -> dict[str, Resource]:
        """For each dynamic anchor, the outermost resource that has it.

        That is all that the way matters for, so a resource is read once for each set of these.
        """
        own = dict.fromkeys(self.resource.dynamic_anchors, self.resource)
        return own | self._outer.bindings if self._outer else own


class References:
    """The scopes in which one document is read."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self.top = Scope(resources.top, None)
        self._scopes: dict[tuple[Resource, frozenset[tuple[str, Resource]]], Scope] = {}

    def embedded(self, root: Subschema, outer: Scope) -> Scope:
        if id(root) not in outer.embedded:
            READING.spend(_WORK_PER_SCOPE)
            outer.embedded[id(root)] = Scope(self._resources.embedded(root, outer.resource), outer)
        return outer.embedded[id(root)]

    def resolve(self, schema: Subschema, keyword: str, scope: Scope) -> tuple[Any, Scope]:
        """Return the target of the reference under `keyword`, and the scope that it lies in."""
        reference, place = schema[keyword], Place(schema, keyword)
        if not isinstance(reference, str):
            raise Refusal(place, "must be a string")
        resolved = self._resources.look_up(reference, scope.resource)
        if resolved is None:
            raise Refusal(
                place,
                f"{reference!r} cannot be resolved; nothing is fetched, so correct it, "
                "or pass the document in resources={uri: schema}",
                droppable=True,
            )
        found, resource = resolved
        if not isinstance(found, dict | bool):
            raise Refusal(place, f"{reference!r} does not point to a schema")
        if keyword != "$ref":
            name = unquote(reference.partition("#")[2])
            is_dynamic = resource.dynamic_anchors.get(name) is found
            if is_dynamic and (name == RECURSIVE) == (keyword == "$recursiveRef"):
                resource = scope.bindings.get(name, resource)
                found = resource.dynamic_anchors[name]
        return found, scope if resource is scope.resource else self._entered(resource, scope)

    def _entered(self, resource: Resource, outer: Scope) -> Scope:
        entered = Scope(resource, outer)
        for scope in (self.top, entered):
            READING.spend(_WORK_PER_SCOPE + len(scope.bindings))
            key = scope.resource, frozenset(scope.bindings.items())
            known = self._scopes.setdefault(key, scope)
        return known


def pointer_to(place: Place, documents: Mapping[str, Any]) -> str:
    """Return the URI and JSON pointer of a keyword in the documents, or in a metaschema."""
    return _search(place, documents) or _search(place, official_schemas()) or "#"


def _search(place: Place, documents: Mapping[str, Any]) -> str | None:
    queue = [(f"{uri}#", document) for uri, document in documents.items()]
    seen = set()
    for pointer, node in queue:
        if node is place.schema:
            return f"{pointer}/{place.keyword}"
        if isinstance(node, dict | list | tuple) and id(node) not in seen:
            seen.add(id(node))
            for key, child in node.items() if isinstance(node, dict) else enumerate(node):
                if isinstance(child, dict | list | tuple):
                    segment = str(key).replace("~", "~0").replace("/", "~1")
                    queue.append((f"{pointer}/{segment}", child))
    return None


def refuse_loops(references: Mapping[Reference, Place]) -> None:
    """Refuse a reference that reaches itself without entering an array or an object."""
    finished: set[Shape] = set()
    for start in references:
        if isinstance(start.parts[0], Explicit):
            continue
        path: dict[Shape, Iterator[Shape]] = {start: iter(start.parts)}
        while path:
            part = next(path[next(reversed(path))], None)
            if part is None:
                finished.add(path.popitem()[0])
            elif part in path:
                last = next(shape for shape in reversed(path) if isinstance(shape, Reference))
                reason = "leads back to itself without entering a property or an item; cut the loop"
                raise Refusal(references[last], reason)
            elif isinstance(part, Combination) and part not in finished:
                path[part] = iter(part.parts)
