"""The notations by name, and which of them a text is written in."""

import re
from collections.abc import Iterable
from typing import Literal

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.grammar.gbnf import (
    ARROW,
    ARROW_NAME,
    GBNF_NAME,
    ArrowReader,
    GbnfReader,
)
from fstconstrain.frontends.grammar.lark import LarkReader
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Source

Syntax = Literal["gbnf", "lark", "arrow"]

_READERS: dict[str, type[Reader]] = {"gbnf": GbnfReader, "lark": LarkReader, "arrow": ArrowReader}
_FILE_NAME = re.compile(r"(?:\w:\\)?[\w./\\-]++")
_FIRST_RULE = re.compile(
    rf"""\s*+ (?: (?:\#|//)[^\r\n]*+ \s*+ )*+
    (?: (?P<gbnf> {GBNF_NAME} \s*+ ::= ) | (?P<arrow> {ARROW_NAME} \s*+ {ARROW} )
      | (?P<lark> [%?!] | \w++ \s*+ [:{{.] ) | (?P<unknown>) )""",
    re.VERBOSE,
)


def find_reader(syntax: Syntax | None, source: Source, shipped: Iterable[str]) -> type[Reader]:
    """`shipped` holds the names to suggest where the text is no grammar."""
    if syntax is not None and syntax not in tuple(_READERS):
        raise ConstraintError(f"syntax must be 'gbnf', 'lark', 'arrow' or None, not {syntax!r}")
    return _READERS[syntax or _detect(source, shipped)]


def _detect(source: Source, shipped: Iterable[str]) -> str:
    match = _FIRST_RULE.match(source.text)
    assert match
    if match.lastgroup in _READERS and not _FILE_NAME.fullmatch(source.text):
        return match.lastgroup
    reason = (
        'there is no start rule; begin with root ::= "a" (GBNF), start: "a" (Lark) or S -> "a", '
        f"or pass a Path to a file, or one of the names {', '.join(map(repr, shipped))}"
    )
    raise source.error(reason, match.start(match.lastgroup or 0))
