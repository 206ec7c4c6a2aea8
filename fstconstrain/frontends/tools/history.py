"""Earlier calls as plain text, for a chat template that would leave them out."""

import json
from collections.abc import Mapping
from typing import Any

from fstconstrain.frontends.tools.definitions import function_part
from fstconstrain.frontends.tools.templates import Kind, Piece
from fstconstrain.frontends.tools.wrapping import Wrapping


def with_calls_as_text(message: Mapping[str, Any], wrapping: Wrapping) -> Mapping[str, Any]:
    text = message.get("content") or ""
    if not message.get("tool_calls") or wrapping.syntax or not isinstance(text, str):
        return message
    calls = [
        "".join(_written(piece, call, at) for piece in wrapping.pieces(wrapping.calls[0]))
        for at, call in enumerate(message["tool_calls"])
    ]
    block = wrapping.begin + wrapping.separator.join(calls) + wrapping.end
    others = {key: value for key, value in message.items() if key != "tool_calls"}
    return {**others, "content": f"{text}\n{block}" if text else block}


def _written(piece: Piece, call: Mapping[str, Any], at: int) -> str:
    function = function_part(call)
    if piece.kind is Kind.NAME:
        return piece.naming(function["name"])
    if piece.kind is Kind.ARGUMENTS:
        given = function.get("arguments", {})
        return given if isinstance(given, str) else json.dumps(given, ensure_ascii=False)
    return {Kind.ID: str(call.get("id", "")), Kind.INDEX: str(at)}.get(piece.kind, piece.text)
