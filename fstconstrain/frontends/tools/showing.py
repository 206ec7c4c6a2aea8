"""A type's schema in the simple form that chat templates can print."""

from typing import Any

_PREFIX = "#/$defs/"
_MAPS = ("properties", "patternProperties")
_LISTS = ("anyOf", "oneOf", "allOf", "prefixItems")
_PARTS = ("items", "additionalProperties")
_MAX_COPIES = 200


def for_a_template(document: dict[str, Any]) -> dict[str, Any]:
    """Many templates print only a parameter's own type, so follow references and drop titles."""
    definitions = document.pop("$defs", {})
    kept: list[str] = []
    copies = 0

    def simple(schema: Any, inside: tuple[str, ...]) -> Any:
        nonlocal copies
        if not isinstance(schema, dict):
            return schema
        shown = {key: value for key, value in schema.items() if key != "title"}
        for key in shown.keys() & _MAPS:
            shown[key] = {name: simple(each, inside) for name, each in shown[key].items()}
        for key in shown.keys() & _LISTS:
            shown[key] = [simple(each, inside) for each in shown[key]]
        for key in shown.keys() & _PARTS:
            shown[key] = simple(shown[key], inside)
        if "oneOf" in shown:
            shown.pop("discriminator", None)
        if (name := shown.get("$ref", "").removeprefix(_PREFIX)) in definitions:
            copies += 1
            if name not in inside and copies <= _MAX_COPIES:
                del shown["$ref"]
                return simple(definitions[name], (*inside, name)) | shown
            kept.append(name)
        match shown.get("anyOf"):
            case [dict(only), {"type": "null"}]:
                del shown["anyOf"]
                return only | shown | {"nullable": True}
        return shown

    result: dict[str, Any] = simple(document, ())
    for name in kept:
        if name not in result.setdefault("$defs", {}):
            result["$defs"][name] = simple(definitions[name], (name,))
    return result
