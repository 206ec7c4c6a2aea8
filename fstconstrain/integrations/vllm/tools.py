"""Every tool's arguments are enforced, as if it said `strict`.

vLLM has no structural tag for some of its parsers, and would leave their calls free. Those get the
format of the chat template, once the parser has read back a call in that format.
"""

import json
import logging
from functools import lru_cache
from typing import Any

from vllm.entrypoints.openai.chat_completion.protocol import ChatCompletionRequest
from vllm.sampling_params import StructuredOutputsParams

from fstconstrain.frontends.tools import tool_calls
from fstconstrain.integrations.serving.specs import TOOL_CALLS
from fstconstrain.vocabulary import Vocabulary

_log = logging.getLogger(__name__)

_ARGUMENTS = {"city": "Oslo", "days": 3}
_PROBE = {
    "type": "function",
    "function": {
        "name": "forecast",
        "parameters": {
            "type": "object",
            "properties": {
                "city": {"type": "string", "enum": ["Oslo"]},
                "days": {"type": "integer", "enum": [3]},
            },
            "required": list(_ARGUMENTS),
        },
    },
}


def enforcing(parser_class: Any, name: str | None) -> Any:
    """Return a class of parsers that leaves no request with tools unconstrained in silence."""
    if parser_class is None or parser_class.tool_parser_cls is None:
        return parser_class

    @lru_cache(1)
    def obstacle(tokenizer: Any) -> str | None:
        return _why_unreadable(parser_class.tool_parser_cls, tokenizer)

    class Enforcing(parser_class):  # type: ignore[misc]
        def adjust_request(self, request: Any) -> Any:
            tools = request.tools
            request.tools = tools and list(map(_strict, tools))
            request = super().adjust_request(request)
            is_free = request.extract_structured_outputs() is None
            if is_free and request.tools and request.tool_choice not in ("none", None):
                fields = request.model_dump(
                    include={"tools", "tool_choice", "parallel_tool_calls"},
                    mode="json",
                    exclude_none=True,
                )
                if any(tool["type"] != "function" for tool in fields["tools"]):
                    _warn(name, "a request has tools that are not functions")
                elif reason := obstacle(self.model_tokenizer):
                    _warn(name, reason)
                else:
                    tag = json.dumps({TOOL_CALLS: fields})
                    request.structured_outputs = StructuredOutputsParams(structural_tag=tag)
            request.tools = tools  # A response may show them.
            return request

    return Enforcing


def _strict(tool: Any) -> Any:
    """Arguments are an object, even where a tool has no schema or its schema has no type."""
    if tool.type != "function":
        return tool
    if hasattr(tool, "function"):
        return tool.model_copy(update={"function": _strict_function(tool.function)})
    return _strict_function(tool)


def _strict_function(function: Any) -> Any:
    parameters = {"type": "object", **(function.parameters or {"properties": {}})}
    return function.model_copy(update={"parameters": parameters, "strict": True})


def _why_unreadable(tool_parser_class: Any, tokenizer: Any) -> str | None:
    try:
        request = ChatCompletionRequest(messages=[], tools=[_PROBE], tool_choice="auto")
        text = _probe_call(tokenizer)
        calls = tool_parser_class(tokenizer, request.tools).extract_tool_calls(text, request)
        read = [
            (each.function.name, json.loads(each.function.arguments)) for each in calls.tool_calls
        ]
    except Exception as error:  # A template or a parser may raise anything.
        return f"no format was found that it reads ({error})"
    return None if read == [("forecast", _ARGUMENTS)] else f"it misreads the template's {text!r}"


def _probe_call(tokenizer: Any) -> str:
    names = list(tokenizer.get_added_vocab())
    vocabulary = Vocabulary(
        [*(bytes([byte]) for byte in range(256)), None, *[None] * len(names)],
        256,
        special_tokens={name: at for at, name in enumerate(names, 257)},
    )
    call = tool_calls([_PROBE], tool_choice="required", format=tokenizer, whitespace="spaced")
    compiled = call.compile(vocabulary)
    return vocabulary.decode(compiled.completion(compiled.start))


@lru_cache
def _warn(parser_name: str | None, reason: str) -> None:
    _log.warning(
        "Tool calls under the parser %s are NOT constrained: vLLM has no structural tag for it, "
        "and %s",
        parser_name,
        reason,
    )
