"""Finds what a `$ref` points to. Nothing is ever fetched."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from fstconstrain.frontends.schema.errors import Place, Refusal
from fstconstrain.frontends.schema.reading.drafts import DRAFTS, LATEST, Draft, draft_named
from fstconstrain.frontends.schema.shapes.model import Combination, Plain, Reference, Shape

if TYPE_CHECKING:
    from referencing._core import Resolver


class Scope:
    """A schema resource: the subschemas that share a base URI and a draft."""

    def __init__(self, root: Any, parent: Scope | None) -> None:
        self.root = root
        self.parent = parent
        self.draft: Draft = parent.draft if parent else LATEST
        self.shapes: dict[int, Shape] = {}
        """The subschemas read so far, by identity."""
        self.references: dict[str, Shape] = {}
        """The references read so far, by their text."""
        self.resolver: Resolver[Any] | None = None
        if isinstance(root, dict) and "$schema" in root:
            uri = root["$schema"]
            draft = draft_named(uri) if isinstance(uri, str) else None
            if draft is None:
                raise Refusal(Place(root, "$schema"), "must name a draft from 4 to 2020-12")
            self.draft = draft

    def starts_resource(self, schema: dict[str, Any]) -> bool:
        identifier = schema.get(self.draft.id_keyword)
        return (
            isinstance(identifier, str)
            and not identifier.startswith("#")
            and not (self.draft.ref_stands_alone and "$ref" in schema)
            and schema is not self.root
        )


class References:
    """The scopes of one document and of the resources passed with it."""

    def __init__(self, document: Any, resources: Mapping[str, Any]) -> None:
        self.top = Scope(document, None)
        self._resources = resources
        self._scopes = {id(document): self.top}

    def scope_of(self, root: Any, parent: Scope) -> Scope:
        if id(root) not in self._scopes:
            self._scopes[id(root)] = Scope(root, parent)
        return self._scopes[id(root)]

    def resolve(self, schema: dict[str, Any], scope: Scope) -> tuple[Any, Scope]:
        """Return the target of the schema's `$ref`, and the scope that it lies in."""
        reference, place = schema["$ref"], Place(schema, "$ref")
        if not isinstance(reference, str):
            raise Refusal(place, "must be a string")
        found = _follow_pointer(reference, scope) if scope is self.top else None
        if found is None:
            found, scope = self._look_up(reference, scope, place)
        if not isinstance(found, dict | bool):
            raise Refusal(place, f"{reference!r} does not point to a schema")
        return found, scope

    def _look_up(self, reference: str, scope: Scope, place: Place) -> tuple[Any, Scope]:
        from referencing.exceptions import Unresolvable

        # A schema that names no draft may spell its identifiers and tuples as the older ones do.
        older = [DRAFTS["7"], DRAFTS["4"]] if self.top.draft is LATEST else []
        for draft in [None, *older]:
            try:
                resolved = self._resolver(scope, draft).lookup(reference)
                root = resolved.resolver.lookup("#")
            except (Unresolvable, AttributeError, LookupError, TypeError, ValueError):
                # The library takes for granted that what it crawls is well formed.
                continue
            inner = self.scope_of(root.contents, scope)
            inner.resolver = inner.resolver or root.resolver
            return resolved.contents, inner
        raise Refusal(
            place,
            f"{reference!r} cannot be resolved; nothing is fetched, so correct it, "
            "or pass the document in resources={uri: schema}",
            droppable=True,
        )

    def _resolver(self, scope: Scope, older: Draft | None) -> Resolver[Any]:
        """Return the scope's resolver, or a fresh one that reads the document as `older` does."""
        from referencing import Registry
        from referencing.jsonschema import specification_with

        if scope.resolver is not None and (older is None or scope is not self.top):
            return scope.resolver
        specification = specification_with((older or scope.draft).uri)
        resource = specification.create_resource(scope.root)
        if scope.parent is not None:
            resolver = self._resolver(scope.parent, older).in_subresource(resource)
        else:
            others = [
                (uri, specification_with(Scope(other, scope).draft.uri).create_resource(other))
                for uri, other in self._resources.items()
            ]
            base = resource.id() or ""
            registry: Registry[Any] = Registry().with_resources([*others, (base, resource)])
            resolver = registry.crawl().resolver(base)
        scope.resolver = scope.resolver or resolver
        return resolver


def _follow_pointer(reference: str, scope: Scope) -> Any:
    """Follow a plain local pointer, which spares crawling the document. None if it is not one."""
    if reference != "#" and not reference.startswith("#/"):
        return None
    node = scope.root
    for segment in (unquote(reference) if "%" in reference else reference).split("/")[1:]:
        if isinstance(node, dict) and not scope.starts_resource(node):
            node = node.get(segment.replace("~1", "/").replace("~0", "~"))
        elif isinstance(node, list) and segment in map(str, range(len(node))):
            node = node[int(segment)]
        else:
            return None
    return node


def pointer_to(place: Place, documents: Mapping[str, Any]) -> str:
    """Return the URI and JSON pointer of a keyword, by searching the documents for it."""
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
    return "#"


def refuse_loops(references: Mapping[Reference, Place]) -> None:
    """Refuse a reference that reaches itself without entering an array or an object."""
    finished: set[Shape] = set()
    for start in references:
        if isinstance(start.parts[0], Plain):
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
