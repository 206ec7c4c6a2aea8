"""A request's constraint, from the text in which a server hands it over."""

import json
from typing import Any, Literal, NamedTuple

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.choice import choice
from fstconstrain.frontends.grammar import grammar
from fstconstrain.frontends.openai import from_openai
from fstconstrain.frontends.openai.structural_tags import structural_tag
from fstconstrain.frontends.regex import regex
from fstconstrain.frontends.schema import json_schema
from fstconstrain.integrations.serving.settings import Settings
from fstconstrain.limits import bounded_recursion, check_limit

Kind = Literal["json", "regex", "choice", "grammar", "structural_tag"]

TOOL_CALLS = "fstconstrain_tool_calls"
"""The one key of a structural tag that holds a request's fields about tools, and no format."""

_SCHEMA_FORMATS = ("json_schema", "qwen_xml_parameter")
_PARTS = ("format", "content", "elements", "tags", "rules")


class Spec(NamedTuple):
    kind: Kind
    text: str
    is_compact: bool = False
    """Whether the request or the host asks for no whitespace, whatever the settings say."""
    is_closed: bool = False
    """Likewise, for no undeclared keys."""


@bounded_recursion()
def read_spec(spec: Spec, settings: Settings, tokenizer: Any) -> Constraint:
    check_limit("max_source_size", len(spec.text), "the length of the constraint")
    whitespace = "compact" if spec.is_compact else settings.whitespace
    match spec.kind:
        case "regex":
            return regex(spec.text)
        case "grammar":
            return grammar(spec.text)
        case "choice":
            return choice(_loaded(spec, list))
        case "json":
            return json_schema(
                _loaded(spec, dict | bool),
                key_order=settings.key_order,
                whitespace=whitespace,
                max_whitespace=settings.max_whitespace,
                extra_keys=settings.extra_keys and not spec.is_closed,
            )
    tag = _loaded(spec, dict)
    if TOOL_CALLS in tag and (calls := from_openai(tag[TOOL_CALLS], tokenizer)):
        return calls
    tag = _in_current_shape(tag)
    _fill_in(tag, {"compact": 0, "spaced": 1}.get(whitespace, settings.max_whitespace))
    return structural_tag(tag, tokenizer, settings.key_order)


def _loaded(spec: Spec, expected: Any) -> Any:
    try:
        value = json.loads(spec.text)
    except ValueError as error:
        raise ConstraintError(f"the {spec.kind} constraint is not valid JSON: {error}") from None
    if not isinstance(value, expected):
        shape = "array" if expected is list else "object"
        raise ConstraintError(
            f"the {spec.kind} constraint must be a JSON {shape}, not {value!r:.80}"
        )
    return value


def _in_current_shape(tag: dict[str, Any]) -> dict[str, Any]:
    """The older shape has no place for whitespace, and SGLang adds `at_least_one` to it."""
    rest = dict(tag)
    structures = rest.pop("structures", None)
    if not isinstance(structures, list) or not all(isinstance(each, dict) for each in structures):
        return tag
    for each in structures:
        each["content"] = {"type": "json_schema", "json_schema": each.pop("schema", None)}
    moved = {key: rest.pop(key, None) for key in ("triggers", "at_least_one")}
    return {**rest, "format": {"type": "triggered_tags", "tags": structures, **moved}}


def _fill_in(part: Any, max_whitespace: int) -> None:
    """Give each schema in a tag what it leaves unsaid."""
    if isinstance(part, list):
        for each in part:
            _fill_in(each, max_whitespace)
    elif isinstance(part, dict) and part.get("type") in _SCHEMA_FORMATS:
        # A tool without parameters arrives with a null schema.
        for key, default in ("json_schema", True), ("max_whitespace_cnt", max_whitespace):
            if part.get(key) is None:
                part[key] = default
    elif isinstance(part, dict):
        _fill_in([part.get(key) for key in _PARTS], max_whitespace)
