"""The notations and dialects by name, and which of them a text is written in."""

import re
from collections.abc import Iterable
from typing import Literal, get_args

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.grammar.dialects.detection import (
    gbnf_dialect,
    lark_dialect,
    xgrammar_ebnf,
)
from fstconstrain.frontends.grammar.dialects.ebnf import ATTRIBUTES
from fstconstrain.frontends.grammar.dialects.llguidance import LlguidanceReader, XgrammarLarkReader
from fstconstrain.frontends.grammar.gbnf import ARROW, ARROW_NAME, GBNF_NAME, ArrowReader
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Source

Syntax = Literal["gbnf", "lark", "arrow", "xgrammar", "llguidance"]

_FILE_NAME = re.compile(r"(?:\w:\\)?[\w./\\-]++")
_FIRST_RULE = re.compile(
    rf"""\s*+ (?: (?:\#|//)[^\r\n]*+ \s*+ )*+
    (?: (?P<gbnf> {GBNF_NAME} \s*+ (?: ::= | {ATTRIBUTES} ) )
      | (?P<arrow> {ARROW_NAME} \s*+ {ARROW} )
      | (?P<lark> [%?!] | [\w-]++ \s*+ [:{{.\[] )
      | (?P<listed> \{{ \s*+ "grammars" ) | (?P<unknown>) )""",
    re.VERBOSE,
)


def find_reader(syntax: Syntax | None, source: Source, shipped: Iterable[str]) -> type[Reader]:
    """`shipped` holds the names to suggest where the text is no grammar."""
    if syntax is not None and syntax not in get_args(Syntax):
        names = ", ".join(map(repr, get_args(Syntax)))
        raise ConstraintError(f"syntax must be {names} or None, not {syntax!r}")
    first = _FIRST_RULE.match(source.text)
    assert first
    if first.lastgroup == "listed":
        reason = "llguidance's list of grammars is not supported; pass one, and embed the rest"
        raise source.error(reason, first.start("listed"))
    if not syntax and (first.lastgroup == "unknown" or _FILE_NAME.fullmatch(source.text)):
        names = ", ".join(map(repr, shipped))
        at = first.start(first.lastgroup or 0)
        stray = source.text[at : at + 1]
        found = f", but {stray!r}" if stray and not stray.isalnum() else ""
        reason = (
            f'there is no start rule{found}; begin with root ::= "a" (GBNF), start: "a" (Lark) or '
            f'S -> "a", or pass a Path to a file, or one of the names {names}'
        )
        raise source.error(reason, at)
    # Each peer takes both notations.
    match syntax, first.lastgroup:
        case "xgrammar", "lark":
            return XgrammarLarkReader
        case "xgrammar", _:
            return xgrammar_ebnf(source)
        case ("gbnf", _) | (None | "llguidance", "gbnf"):
            return gbnf_dialect(source, is_guess=not syntax)
        case "llguidance", _:
            return LlguidanceReader
        case ("lark", _) | (None, "lark"):
            return lark_dialect(source, is_guess=not syntax)
    return ArrowReader
