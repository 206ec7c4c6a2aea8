"""Which dialect of a notation a text is in.

A spelling that only one dialect has settles it. One that two dialects read differently is warned
of, unless the caller named the syntax.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from fstconstrain.frontends.grammar.dialects.ebnf import ATTRIBUTES, MacroReader, XgrammarReader
from fstconstrain.frontends.grammar.dialects.llguidance import LlguidanceReader, XgrammarLarkReader
from fstconstrain.frontends.grammar.dialects.macros import MACROS
from fstconstrain.frontends.grammar.gbnf import GbnfReader
from fstconstrain.frontends.grammar.lark import LarkReader
from fstconstrain.frontends.grammar.reader import REGEX, SPECIAL_TOKEN, STRING, Reader
from fstconstrain.frontends.grammar.source import Lexeme, Source
from fstconstrain.frontends.schema.errors import warn


class GrammarWarning(UserWarning):
    """A grammar's syntax was guessed, and one of its spellings means something else in another."""


_MAY_BE_XGRAMMAR = re.compile(
    rf"Regex|Substring|Token|TagDispatch|\(=|-1\s*+\}}|{ATTRIBUTES}"
    r"|\\x[0-9a-fA-F]{3}"
)
_LONG_HEX = re.compile(r"\\(?:(x[0-9a-fA-F]{3,}+)|.)", re.DOTALL)
_PRINTED_SCHEMA = re.compile(r'\s*+basic_escape ::= \(\(\[\\"')

# What Lark cannot read. Literals and comments are passed over, and an unclosed one ends the search.
_BEYOND_LARK = re.compile(
    rf"""(?=["\#/<%m@:&~\[-])
    (?: (?P<string>{STRING}) | (?:\#|//)[^\r\n]*+ | (?P<regex>{REGEX}) | {SPECIAL_TOKEN} | ["/].*
      | (?P<xgrammar> %grammar_options | max_chars [ \t]*+ = )
      | (?P<llguidance> %(?:json|regex|lark|llguidance|int_ranges)\b | <\[ | @\w | :: | &
          | (?<=\w) - (?=\w) | ~ (?! [\s\\]*+ [-+0-9] )
          | \[ (?= [ \t]*+ \w++ [ \t]*+ (?: [=,] | \] [ \t]*+ : ) ) ) )""",
    re.VERBOSE | re.DOTALL,
)
_ONLY_IN_LLGUIDANCE = {
    "string": re.compile(r"\\(?:(u[dD][89abAB]..\\u)|.)"),
    "regex": re.compile(r"\\(?:([xuU]\{)|.)|(\(\?<\w++>)", re.DOTALL),
}
_READ_OTHERWISE = {
    "string": re.compile(r"\\(?:([/b])|.)"),
    "regex": re.compile(r"\\.|(\[:\^?[a-z]++:\]|&&(?=\[|\\[pPdwsDWS]))", re.DOTALL),
}


def lark_dialect(source: Source, *, is_guess: bool) -> type[Reader]:
    literals, found = [], set()
    for match in _BEYOND_LARK.finditer(source.text):
        found.add(kind := match.lastgroup)
        if kind == "regex" or (kind == "string" and "\\" in match[0]):
            literals.append(Lexeme(kind, match[0], match.start()))
    if "xgrammar" in found:
        return XgrammarLarkReader
    if "llguidance" in found or any(_spellings(literals, _ONLY_IN_LLGUIDANCE)):
        return LlguidanceReader
    for spelling, offset in _spellings(literals if is_guess else [], _READ_OTHERWISE):
        theirs = "one character" if spelling[0] == "\\" else "a part of a class"
        readings = "the characters that it shows, as in Lark", f"{theirs}, as in llguidance"
        _warn(source, offset, spelling, readings, ("lark", "llguidance"), 0)
        break
    return LarkReader


def gbnf_dialect(source: Source, *, is_guess: bool) -> type[Reader]:
    if not _MAY_BE_XGRAMMAR.search(source.text):
        return GbnfReader
    lexemes = source.scan(MacroReader.SYNTAX)
    is_extended = any(_only_in_xgrammar(lexemes))
    if not is_guess or _PRINTED_SCHEMA.match(source.text):
        return MacroReader if is_extended else GbnfReader
    for spelling, offset in _spellings(lexemes, dict.fromkeys(("string", "class"), _LONG_HEX)):
        short = f"{spelling[:4]} and then {spelling[4:20]!r}, as in llama.cpp"
        readings = short, "one character, as in XGrammar"
        _warn(source, offset, spelling, readings, ("gbnf", "xgrammar"), int(is_extended))
        break
    return XgrammarReader if is_extended else GbnfReader


def xgrammar_ebnf(source: Source) -> type[Reader]:
    r"""XGrammar prints "é1" as `"\xe91"`, which it then misreads. It prints no longer `\x`."""
    return MacroReader if _PRINTED_SCHEMA.match(source.text) else XgrammarReader


def _only_in_xgrammar(lexemes: list[Lexeme]) -> Iterator[bool]:
    macros = MACROS.keys() - {text for kind, text, _ in lexemes if kind == "head"}
    for (kind, text, _), following in pairwise(lexemes):
        yield (
            kind in ("(=", "[")
            or (kind == "counts" and "-" in text)
            or (kind == "name" and text in macros and following.kind == "(")
        )


def _spellings(
    lexemes: list[Lexeme], patterns: Mapping[str, re.Pattern[str]]
) -> Iterator[tuple[str, int]]:
    """Search each lexeme by its kind. Yield the matches with a group, and their offsets."""
    for kind, text, offset in lexemes:
        for match in patterns[kind].finditer(text) if kind in patterns else ():
            if match.lastindex:
                yield match[0], offset + match.start()


def _warn(
    source: Source,
    offset: int,
    spelling: str,
    readings: tuple[str, str],
    syntaxes: tuple[str, str],
    chosen: int,
) -> None:
    warn(
        f"at {source.place(offset)} of the grammar, {spelling[:20]} is read as {readings[chosen]}. "
        f'Pass syntax="{syntaxes[1 - chosen]}" to read it as {readings[1 - chosen]}, or '
        f'syntax="{syntaxes[chosen]}" to keep this reading',
        GrammarWarning,
    )
