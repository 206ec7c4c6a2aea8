"""Refuses the fields that ask for a constraint, but are not read. Each would mean "anything"."""

from collections.abc import Iterable, Mapping
from typing import Any

from fstconstrain.errors import ConstraintError

_PARTS = ("type", "function", "properties", "schema", "structures")
# What other APIs, and the helpers of OpenAI's client, call such fields.
_FOREIGN = {
    "format": "response_format",
    "output_format": "response_format",
    "text_format": "response_format",
    "response_model": "response_format",
    "response_schema": "response_format",
    "response_json_schema": "response_format",
    "response_mime_type": "response_format",
    "guided_decoding": "structured_outputs",
    "tool_config": "tool_choice",
}
_NESTS = ("extra_body", "sampling_params", "output_config", "generation_config", "config", "nvext")


def refuse_strays(body: Mapping[str, Any], read: Iterable[str]) -> None:
    """`read` names the fields that are read, at the top of the body."""
    if not body.keys().isdisjoint(_PARTS):
        raise ConstraintError(
            'this is a part of a request; pass the whole body, such as {"response_format": ...}'
        )
    meant = {_squeezed(key): key for key in read}
    meant |= {_squeezed(key): ours for key, ours in _FOREIGN.items()}
    nests = set(map(_squeezed, _NESTS))
    fields = list(body.items())
    for key, value in body.items():
        if _squeezed(key) in nests and isinstance(value, Mapping):
            fields += [(f"{key}.{inner}", each) for inner, each in value.items()]
    for place, value in fields:
        ours = meant.get(_squeezed(str(place).rpartition(".")[2]), place)
        if ours != place and value is not None:
            raise ConstraintError(
                f'{place!s:.80} would not be enforced; ask for it with "{ours}", at the top of '
                "the body"
            )


def _squeezed(key: object) -> str:
    """Neither camelCase nor a plural makes another name."""
    return str(key).replace("_", "").lower().removesuffix("s")
