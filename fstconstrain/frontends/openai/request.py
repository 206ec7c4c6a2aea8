"""Reads the fields of a request that say what the reply must look like."""

from collections.abc import Mapping
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.choice import choice
from fstconstrain.frontends.grammar import grammar
from fstconstrain.frontends.openai.strays import refuse_strays
from fstconstrain.frontends.openai.structural_tags import structural_tag
from fstconstrain.frontends.regex import regex
from fstconstrain.frontends.schema import json_schema
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.tools import tool_calls
from fstconstrain.frontends.tools.misplaced import check_is_schema

# vLLM's and SGLang's own fields. To overlook one would be to read it as "anything".
_EXTENSIONS = {
    "guided_json": "json",
    "guided_regex": "regex",
    "guided_choice": "choice",
    "guided_grammar": "grammar",
    "json_schema": "json",
    "regex": "regex",
    "ebnf": "grammar",
    "grammar": "grammar",
    "structural_tag": "structural_tag",
}
_TOOL_FIELDS = ("tools", "tool_choice", "parallel_tool_calls", "functions", "function_call")
_READ = ("response_format", "structured_outputs", *_TOOL_FIELDS, *_EXTENSIONS)
_SCHEMA_FIELDS = {"type", "name", "description", "schema", "strict"}


def from_openai(
    request: Any, tokenizer: Any = None, *, format: Any = None, key_order: KeyOrder = "flexible"
) -> Constraint | None:
    """Make the constraint that a request asks for, or return None if it asks for none.

    `parse` returns a `ToolReply` for calls, a JSON value for a response format, and the text for a
    structural tag. A shape that is not known is refused.

    Args:
        request: The body of a Chat Completions or a Responses request: a dict or a Pydantic model.
        tokenizer: The model's. Tool calls take the format of its chat template.
        format: Another format, as in `tool_calls`. With neither, it is "hermes".
        key_order: As in `json_schema`. A call's arguments may always come in any order.
    """
    if hasattr(request, "model_dump"):
        request = request.model_dump(by_alias=True, exclude_unset=True)
    body = _given(request, "the request")
    refuse_strays(body, _READ)
    answer = _answer(body, tokenizer, key_order)
    tools = _either(body, "tools", "functions", [])
    chosen = _either(body, "tool_choice", "function_call", "auto")
    if tools in ([], ()):
        if chosen not in ("auto", "none"):
            raise ConstraintError(
                f"tool_choice is {chosen!r:.80}, but there are no tools; add some"
            )
        return answer
    if format is None:
        format = "hermes" if tokenizer is None else tokenizer
    is_tokenizer = hasattr(format, "apply_chat_template")
    # The older API's reply has room for one call.
    parallel = body.get("parallel_tool_calls", False if body.get("functions") else None)

    def calls(tool_choice: Any) -> Constraint:
        return tool_calls(
            tools,
            tool_choice=tool_choice,
            parallel_tool_calls=parallel,
            format=format,
            chat_template=body.get("chat_template_kwargs") if is_tokenizer else None,
        )

    if answer is None:
        return calls(chosen)
    # Where the model may answer in place of calling, the response format holds for that answer.
    match chosen:
        case "none" | {"allowed_tools": {"mode": "none"}} | {"mode": "none"}:
            return answer
        case "auto":
            return calls("required") | answer
        case {"allowed_tools": {"mode": "auto"} as allowed} | ({"mode": "auto"} as allowed):
            return calls({**allowed, "type": chosen.get("type"), "mode": "required"}) | answer
    return calls(chosen)


def _either(body: dict[str, Any], key: str, older: str, default: Any) -> Any:
    given = [body[each] for each in (key, older) if body.get(each, default) != default]
    if len(given) > 1:
        raise ConstraintError(f"the request has both {key} and {older}; keep {key}")
    return given[0] if given else default


def _answer(body: dict[str, Any], tokenizer: Any, key_order: KeyOrder) -> Constraint | None:
    formats = {"response_format": body.get("response_format")}
    if isinstance(text := body.get("text"), Mapping):
        _refuse_others(_given(text, "text"), {"format", "verbosity"}, "text")
        formats["text.format"] = text.get("format")
    found = {
        place: _response_format(_given(each, place), place, tokenizer, key_order)
        for place, each in formats.items()
        if each is not None
    }
    extensions = {key: (kind, body[key]) for key, kind in _EXTENSIONS.items() if key in body}
    for key, value in _given(body.get("structured_outputs", {}), "structured_outputs").items():
        if value is not False or key == "json":
            extensions[f"structured_outputs.{key}"] = key, value
    for place, (kind, value) in extensions.items():
        found[place] = _extension(kind, value, place, tokenizer, key_order)
    asked = {place: each for place, each in found.items() if each is not None}
    if len(asked) > 1:
        raise ConstraintError(f"{' and '.join(asked)} each constrain the reply; keep one")
    return next(iter(asked.values()), None)


def _response_format(
    given: dict[str, Any], place: str, tokenizer: Any, key_order: KeyOrder
) -> Constraint | None:
    kind = given.get("type")
    if kind == "structural_tag":
        return structural_tag(given, tokenizer, key_order)
    if kind == "json_schema":
        if "json_schema" in given:
            _refuse_others(given, {"type", "json_schema"}, place)
            place = f"{place}.json_schema"
            given = _given(given["json_schema"], place)
        if "schema" not in given:
            raise ConstraintError(f'{place} has no "schema"; put the JSON Schema under that key')
        _refuse_others(given, _SCHEMA_FIELDS, place)
        return _json(given["schema"], place, key_order)
    if kind not in ("text", "json_object"):
        raise ConstraintError(
            f'the type of {place} must be "text", "json_object", "json_schema" or '
            f'"structural_tag", not {kind!r:.80}'
        )
    _refuse_others(given, {"type"}, place)
    return None if kind == "text" else json_schema({"type": "object"})


def _extension(
    kind: str, value: Any, place: str, tokenizer: Any, key_order: KeyOrder
) -> Constraint:
    match kind:
        case "json":
            return _json(value, place, key_order)
        case "json_object":
            return json_schema({"type": "object"})
        case "regex":
            return regex(value)
        case "choice":
            return choice(value)
        case "grammar":
            return grammar(value)
        case "structural_tag":
            return structural_tag(value, tokenizer, key_order)
    raise ConstraintError(f"{place} is not supported; remove it")


def _json(schema: Any, place: str, key_order: KeyOrder) -> Constraint:
    try:
        check_is_schema(schema)
        return json_schema(schema, key_order=key_order)
    except SchemaError as error:
        raise SchemaError(f"in {place}: {error}") from error


def _given(fields: Any, place: str) -> dict[str, Any]:
    """Clients send null for what is not set."""
    if not isinstance(fields, Mapping):
        raise ConstraintError(f"{place} must be a dict, not {fields!r:.80}")
    return {key: value for key, value in fields.items() if value is not None}


def _refuse_others(given: dict[str, Any], known: set[str], place: str) -> None:
    for key in given.keys() - known:
        raise ConstraintError(
            f"{place} has the unknown field {key!r:.80}; it may have {', '.join(sorted(known))}"
        )
