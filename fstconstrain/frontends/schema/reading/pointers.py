"""Finds where a keyword lies, for a message."""

from collections.abc import Mapping
from typing import Any

from fstconstrain.frontends.schema.errors import Place
from fstconstrain.frontends.schema.reading.drafts import official_schemas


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
