"""Which keywords each draft of JSON Schema has, and what a metaschema leaves of them."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from fstconstrain.frontends.schema.errors import Place, Refusal
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES
from fstconstrain.limits import bounded_cache

STRING_KEYWORDS = frozenset({"minLength", "maxLength", "pattern", "format", LANGUAGES})
NUMBER_KEYWORDS = frozenset(
    {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"}
)
REFERENCE_KEYWORDS = frozenset({"$ref", "$dynamicRef", "$recursiveRef"})
IN_PLACE_KEYWORDS = (
    REFERENCE_KEYWORDS
    | {"allOf", "anyOf", "oneOf", "not", "if"}
    | {"dependencies", "dependentRequired", "dependentSchemas", "enum", "const"}
    | {"patternProperties", "propertyNames", "unevaluatedItems", "unevaluatedProperties"}
)
"""The keywords that are read into a shape of their own, which the value must also be in."""


class Draft(NamedTuple):
    uri: str
    keywords: frozenset[str]
    """The keywords that constrain a value. All others are annotations."""
    id_keyword: str = "$id"
    ref_stands_alone: bool = False
    """Whether the keywords beside `$ref` are ignored."""
    contains_evaluates: bool = False
    """Whether `unevaluatedItems` leaves alone the items that match a `contains`."""


_FROM_4 = (
    STRING_KEYWORDS
    | NUMBER_KEYWORDS
    | {"type", "nullable", "enum", "$ref", "allOf", "anyOf", "oneOf", "not"}
    | {"items", "additionalItems", "minItems", "maxItems", "uniqueItems"}
    | {"properties", "required", "additionalProperties", "patternProperties"}
    | {"minProperties", "maxProperties", "dependencies"}
)
_FROM_6 = _FROM_4 | {"const", "contains", "propertyNames"}
_FROM_7 = _FROM_6 | {"if", "then", "else"}
_FROM_2019 = (
    _FROM_7
    | {"dependentRequired", "dependentSchemas", "minContains", "maxContains"}
    | {"unevaluatedItems", "unevaluatedProperties", "$recursiveRef"}
)

LATEST = Draft(
    "https://json-schema.org/draft/2020-12/schema",
    _FROM_2019 | {"prefixItems", "$dynamicRef"},
    contains_evaluates=True,
)
DRAFTS = {
    "4": Draft("http://json-schema.org/draft-04/schema#", _FROM_4, "id", True),
    "6": Draft("http://json-schema.org/draft-06/schema#", _FROM_6, ref_stands_alone=True),
    "7": Draft("http://json-schema.org/draft-07/schema#", _FROM_7, ref_stands_alone=True),
    "2019-09": Draft("https://json-schema.org/draft/2019-09/schema", _FROM_2019),
    "2020-12": LATEST,
}

_OFFICIAL = re.compile(r"https?://json-schema\.org/draft(?:-0(\d)|/(20(?:19-09|20-12)))/")
_UNLISTED = {"nullable": "type", "additionalItems": "items", "dependencies": "dependentSchemas"}
"""Keywords that we read and that a vocabulary may not list, each with one that it goes with."""


def by_metaschema(draft: Draft, root: dict[str, Any], documents: Mapping[str, Any]) -> Draft:
    """Return what a resource's `$schema` leaves of its draft, if that is among the documents."""
    uri = root["$schema"]
    metaschema = documents.get(uri.removesuffix("#"))
    if not isinstance(metaschema, dict) or _OFFICIAL.match(uri):
        return draft
    if isinstance(metaschema.get("$schema"), str):
        draft = draft_named(metaschema["$schema"]) or draft
    vocabularies = metaschema.get("$vocabulary")
    if not isinstance(vocabularies, dict) or draft.ref_stands_alone:
        return draft
    kept = set(REFERENCE_KEYWORDS)
    for name, is_required in vocabularies.items():
        described = official_schema(str(name).replace("/vocab/", "/meta/"))
        if described is None and is_required:
            reason = (
                f"needs the vocabulary {name!r}, whose keywords cannot be enforced; "
                "to go without them, set it to false in the metaschema"
            )
            raise Refusal(Place(root, "$schema"), reason)
        kept.update(described["properties"] if described else ())
    kept.update(older for older, beside in _UNLISTED.items() if beside in kept)
    return draft._replace(keywords=draft.keywords & kept)


def official_schema(uri: str) -> Any:
    """Return the metaschema that the specification publishes under a URI, or None."""
    if not _OFFICIAL.match(uri):
        return None
    path, known = uri.partition(":")[2], official_schemas()
    return known.get(f"https:{path}") or known.get(f"http:{path}")


@cache
def official_schemas() -> dict[str, Any]:
    # Loading them takes longer than making most constraints does.
    from jsonschema_specifications import REGISTRY  # type: ignore[import-untyped]

    return {uri: REGISTRY.contents(uri) for uri in REGISTRY}


@bounded_cache(64)
def draft_named(uri: str) -> Draft | None:
    """Return None for a draft before 4, and the latest for a URI that is not a draft's."""
    named = _OFFICIAL.match(uri)
    if named is None:
        return LATEST
    # Draft 5 only reworded draft 4.
    return DRAFTS.get("4" if named[1] == "5" else named[1] or named[2])
