"""Turns a value in some notation into JSON text, in which numbers keep their digits."""

import ast
import json
import re
from json.encoder import encode_basestring as quoted

from fstconstrain.frontends.tools.arguments.syntax import BLANKS, Notation

_WORDS = {"True": "true", "False": "false", "None": "null"}
_LEXEME = re.compile(
    r"""[ \t\n\r]*+ (?: (?P<string> "(?:[^"\\]|\\.)*+" | '(?:[^'\\]|\\.)*+' )
      | (?P<mark> [][{}:,] )
      | (?P<word> -?\d+(?:\.\d+)?(?:[eE][-+]?\d+)? | [Tt]rue | [Ff]alse | null | None ) )""",
    re.VERBOSE | re.ASCII,
)
_KNOWN_ESCAPES = re.compile(r"""(?:[^\\]|\\[\\'"abfnrtvxuU])*+""")
_BLANKS = re.compile(f"[{BLANKS}]*")


def read_value(text: str, at: int, notation: Notation) -> tuple[str, int] | None:
    """Return the JSON for the value that starts at `at`, and where that ends.

    None means that there is no value. Not every other result is well formed.
    """
    parts: list[str] = []
    open_brackets: list[str] = []
    delimiter = notation.delimiter
    while open_brackets or not parts:
        start = _BLANKS.match(text, at).end()  # type: ignore[union-attr]
        wants_key = open_brackets[-1:] == ["{"] and parts[-1] in ("{", ",")
        if delimiter and wants_key and not text.startswith("}", start):
            if (at := text.find(":", start)) < 0:
                return None
            parts.append(quoted(text[start:at].rstrip(BLANKS)))
        elif delimiter and text.startswith(delimiter, start):
            if (end := text.find(delimiter, start + len(delimiter))) < 0:
                return None
            parts.append(quoted(text[start + len(delimiter) : end]))
            at = end + len(delimiter)
        elif (lexeme := _LEXEME.match(text, at)) and (part := _as_json(lexeme, notation)):
            parts.append(part)
            at = lexeme.end()
            if part in ("[", "{"):
                open_brackets.append(part)
            elif part in ("]", "}") and open_brackets:
                open_brackets.pop()
        else:
            return None
    return "".join(parts), at


def _as_json(lexeme: re.Match[str], notation: Notation) -> str | None:
    if not (string := lexeme["string"]):
        return lexeme["mark"] or _WORDS.get(lexeme["word"], lexeme["word"])
    try:
        if not notation.python:
            return quoted(json.loads(string))
        if "\\" not in string:
            return quoted(string[1:-1])
        # A raw string may look like a literal with an unknown escape, of which Python would warn.
        return quoted(ast.literal_eval(string)) if _KNOWN_ESCAPES.fullmatch(string) else None
    except (ValueError, SyntaxError):
        return None
