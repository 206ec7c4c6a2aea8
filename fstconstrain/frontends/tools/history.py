"""Earlier calls and their results as text, for a chat template that would leave them out."""

import json
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.tools.definitions import function_part
from fstconstrain.frontends.tools.templates import Kind, Piece
from fstconstrain.frontends.tools.wrapping import Wrapping

Chat = list[Mapping[str, Any]]


def with_calls_as_text(message: Mapping[str, Any], wrapping: Wrapping) -> Mapping[str, Any]:
    if not message.get("tool_calls"):
        return message
    if wrapping.syntax:
        raise ConstraintError(
            "the chat template renders no tool calls, and this format is another template's; "
            'write earlier calls into the content of their messages, or pass format="hermes"'
        )
    calls = [
        "".join(_written(piece, call, at) for piece in wrapping.pieces(wrapping.calls[0]))
        for at, call in enumerate(message["tool_calls"])
    ]
    block = wrapping.begin + wrapping.separator.join(calls) + wrapping.end
    others = {key: value for key, value in message.items() if key != "tool_calls"}
    content = message.get("content") or ""
    if isinstance(content, str):
        return {**others, "content": f"{content}\n{block}" if content else block}
    return {**others, "content": [*content, {"type": "text", "text": f"\n{block}"}]}


def with_results_from_user(chat: Chat) -> Chat:
    """Make one message of each run of results, since such templates want turns to alternate."""
    fitted: Chat = []
    for is_result, run in groupby(chat, lambda message: message.get("role") == "tool"):
        if is_result:
            results = (f"<tool_response>\n{_text_of(each)}\n</tool_response>" for each in run)
            fitted.append({"role": "user", "content": "\n".join(results)})
        else:
            fitted += run
    return fitted


def _text_of(result: Mapping[str, Any]) -> str:
    content = result.get("content") or ""
    return content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)


def _written(piece: Piece, call: Mapping[str, Any], at: int) -> str:
    function = function_part(call)
    if piece.kind is Kind.NAME:
        return piece.naming(function["name"])
    if piece.kind is Kind.ARGUMENTS:
        given = function.get("arguments", {})
        return given if isinstance(given, str) else json.dumps(given, ensure_ascii=False)
    return {Kind.ID: str(call.get("id", "")), Kind.INDEX: str(at)}.get(piece.kind, piece.text)
