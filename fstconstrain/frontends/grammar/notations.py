"""The notations and dialects by name, and which of them a text is written in."""

import re
from collections.abc import Iterable
from typing import Literal, get_args

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.grammar.dialects.detection import gbnf_dialect, xgrammar_ebnf
from fstconstrain.frontends.grammar.dialects.ebnf import ATTRIBUTES
from fstconstrain.frontends.grammar.gbnf import ARROW, ARROW_NAME, GBNF_NAME, ArrowReader
from fstconstrain.frontends.grammar.lark import LarkReader
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Source

Syntax = Literal["gbnf", "lark", "arrow", "xgrammar"]

_FILE_NAME = re.compile(r"(?:\w:\\)?[\w./\\-]++")
_FIRST_RULE = re.compile(
    rf"""\s*+ (?: (?:\#|//)[^\r\n]*+ \s*+ )*+
    (?: (?P<gbnf> {GBNF_NAME} \s*+ (?: ::= | {ATTRIBUTES} ) )
      | (?P<arrow> {ARROW_NAME} \s*+ {ARROW} )
      | (?P<lark> [%?!] | \w++ \s*+ [:{{.] ) | (?P<unknown>) )""",
    re.VERBOSE,
)


def find_reader(syntax: Syntax | None, source: Source, shipped: Iterable[str]) -> type[Reader]:
    """`shipped` holds the names to suggest where the text is no grammar."""
    if syntax is not None and syntax not in get_args(Syntax):
        names = ", ".join(map(repr, get_args(Syntax)))
        raise ConstraintError(f"syntax must be {names} or None, not {syntax!r}")
    match syntax or _detect(source, shipped):
        case "gbnf":
            return gbnf_dialect(source, is_guess=syntax is None)
        case "lark":
            return LarkReader
        case "xgrammar":
            return xgrammar_ebnf(source)
    return ArrowReader


def _detect(source: Source, shipped: Iterable[str]) -> str:
    match = _FIRST_RULE.match(source.text)
    assert match
    assert match.lastgroup
    if match.lastgroup != "unknown" and not _FILE_NAME.fullmatch(source.text):
        return match.lastgroup
    reason = (
        'there is no start rule; begin with root ::= "a" (GBNF), start: "a" (Lark) or S -> "a", '
        f"or pass a Path to a file, or one of the names {', '.join(map(repr, shipped))}"
    )
    raise source.error(reason, match.start(match.lastgroup))
