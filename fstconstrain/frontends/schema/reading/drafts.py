"""Which keywords each draft of JSON Schema has."""

import re
from typing import NamedTuple

from fstconstrain.frontends.schema.reading.extensions import LANGUAGES
from fstconstrain.limits import bounded_cache

STRING_KEYWORDS = frozenset({"minLength", "maxLength", "pattern", "format", LANGUAGES})
NUMBER_KEYWORDS = frozenset(
    {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"}
)
IN_PLACE_KEYWORDS = frozenset(
    {"$ref", "$dynamicRef", "$recursiveRef", "allOf", "anyOf", "oneOf", "not", "if"}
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
    "https://json-schema.org/draft/2020-12/schema", _FROM_2019 | {"prefixItems", "$dynamicRef"}
)
DRAFTS = {
    "4": Draft("http://json-schema.org/draft-04/schema#", _FROM_4, "id", True),
    "6": Draft("http://json-schema.org/draft-06/schema#", _FROM_6, ref_stands_alone=True),
    "7": Draft("http://json-schema.org/draft-07/schema#", _FROM_7, ref_stands_alone=True),
    "2019-09": Draft("https://json-schema.org/draft/2019-09/schema", _FROM_2019),
    "2020-12": LATEST,
}


@bounded_cache(64)
def draft_named(uri: str) -> Draft | None:
    """Return the draft that a `$schema` names, or None for a draft before 4.

    A metaschema of the user's own is read as the latest draft.
    """
    named = re.match(r"https?://json-schema\.org/draft(?:-0(\d)|/(20(?:19-09|20-12)))/", uri)
    if named is None:
        return LATEST
    # Draft 5 only reworded draft 4.
    return DRAFTS.get("4" if named[1] == "5" else named[1] or named[2])
