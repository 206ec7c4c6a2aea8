"""Which dialect of a notation a text is in.

A spelling that only one dialect has settles it. One that two dialects read differently is warned
of, unless the caller named the syntax.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from fstconstrain.frontends.grammar.dialects.ebnf import ATTRIBUTES, MacroReader, XgrammarReader
from fstconstrain.frontends.grammar.dialects.macros import MACROS
from fstconstrain.frontends.grammar.gbnf import GbnfReader
from fstconstrain.frontends.grammar.reader import Reader
from fstconstrain.frontends.grammar.source import Lexeme, Source
from fstconstrain.frontends.schema.errors import warn


class GrammarWarning(UserWarning):
    """A grammar's syntax was guessed, and one of its spellings means something else in another."""


_MAY_BE_XGRAMMAR = re.compile(
    rf"Regex|Substring|Token|TagDispatch|\(=|-1\s*+\}}|{ATTRIBUTES}|\\x[0-9a-fA-F]{{3}}"
)
_LONG_HEX = re.compile(r"\\(?:(x[0-9a-fA-F]{3,}+)|.)", re.DOTALL)
_PRINTED_SCHEMA = re.compile(r'\s*+basic_escape ::= \(\(\[\\"')


def gbnf_dialect(source: Source, *, is_guess: bool) -> type[Reader]:
    if not _MAY_BE_XGRAMMAR.search(source.text):
        return GbnfReader
    lexemes = source.scan(MacroReader.SYNTAX)
    is_extended = any(_only_in_xgrammar(lexemes))
    if not is_guess or _PRINTED_SCHEMA.match(source.text):
        return MacroReader if is_extended else GbnfReader
    for match, offset in _escapes(lexemes, _LONG_HEX, ("string", "class")):
        short = f"{match[0][:4]} and then {match[0][4:20]!r}, as in llama.cpp"
        readings = short, "one character, as in XGrammar"
        _warn(source, offset, match[0], readings, ("gbnf", "xgrammar"), int(is_extended))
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


def _escapes(
    lexemes: list[Lexeme], escape: re.Pattern[str], kinds: tuple[str, ...]
) -> Iterator[tuple[re.Match[str], int]]:
    """Yield the matches in which a group took part, each with its offset."""
    for kind, text, offset in lexemes:
        if kind in kinds:
            found = (match for match in escape.finditer(text) if match.lastindex)
            yield from ((match, offset + match.start()) for match in found)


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
