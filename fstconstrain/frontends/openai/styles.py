"""The spellings of arguments that a structural tag asks for by name."""

from fstconstrain.frontends.schema.shapes import Arrays, Booleans, Null, Numbers, Objects, Strings
from fstconstrain.frontends.tools.arguments import KINDS, Form, Notation, Syntax

_STRINGS = frozenset({Strings})
_OTHERS = frozenset(KINDS) - _STRINGS
_BAR = "\uff5cDSML\uff5c"
_QUOTE = '<|"|>'


def _elements(
    opening: str, strings: str, others: str, closing: str, *pads: tuple[str, str]
) -> Syntax:
    """Each parameter is an element. Its value may also stand between any of `pads`."""
    forms = (
        Form(kinds, before + left, right + closing, kinds is _STRINGS)
        for left, right in (*pads, ("", ""))
        for kinds, before in ((_OTHERS, others), (_STRINGS, strings))
    )
    return Syntax(tuple(forms), opening, f"\n{opening}")


def _keys_and_values() -> Syntax:
    forms = (
        Form(kinds, f"</arg_key>{gap}<arg_value>", "</arg_value>", kinds is _STRINGS)
        for gap in ("", "\n")
        for kinds in (_OTHERS, _STRINGS)
    )
    return Syntax(tuple(forms), "<arg_key>", "\n<arg_key>")


def _dsml(gap: str) -> Syntax:
    tag = f"{_BAR}{gap}parameter"
    return _elements(f'<{tag} name="', '" string="true">', '" string="false">', f"</{tag}>")


def _typed_arguments() -> Syntax:
    opening = '<|open|>argument key="'
    names = {
        Strings: "string",
        Numbers: "number",
        Booleans: "boolean",
        Null: "null",
        Arrays: "array",
        Objects: "object",
    }
    forms = (
        Form(
            frozenset({kind}),
            f'" type="{name}"<|sep|>',
            "<|close|>argument<|sep|>",
            kind is Strings,
        )
        for kind, name in names.items()
    )
    return Syntax(tuple(forms), opening, opening)


STYLES = {
    "qwen_xml": _elements("<parameter=", ">", ">", "</parameter>", ("\n", "\n")),
    "minimax_xml": _elements('<parameter name="', '">', '">', "</parameter>"),
    "deepseek_xml": _dsml(""),
    "deepseek_v4_1_xml": _dsml(" "),
    "glm_xml": _keys_and_values(),
    "kimi_k3_xml": _typed_arguments(),
    "gemma": Syntax(
        (Form(_OTHERS, ":", ""), Form(_STRINGS, f":{_QUOTE}", _QUOTE, is_raw=True)),
        "{",
        ",",
        "}",
        "{}",
        notation=Notation(_QUOTE),
    ),
}
