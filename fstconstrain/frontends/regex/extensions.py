"""The paper's extensions, which are written as specially named groups."""

import re
from difflib import get_close_matches

from fstconstrain.expression.build import EMPTY, choice, optional, repeat, separated, sequence
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.expression.token_runs import TokenRun
from fstconstrain.expression.tokens import ImagePart
from fstconstrain.expression.wildcards import quoted_text, unquoted_text
from fstconstrain.frontends.regex.parser import Parser
from fstconstrain.frontends.regex.stop_phrases import text_until
from fstconstrain.frontends.regex.substrings import substring_of

NAMES = (
    "QUOTED_TEXT",
    "UNQUOTED_TEXT",
    "IMAGE",
    "TEXT_TOKEN",
    "PARAGRAPH_TOKEN",
    "TEXT_UNTIL",
    "SUBSTRING_OF",
    "DELIMITED_LIST",
    "DELIMITED_SUBSEQUENCE_OF",
)

_CHARACTERS_PER_PART = 3
_TEXT_RUN = re.compile(r"[^\\()]+")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LIST_SYNTAX = r"(?P<DELIMITED_LIST>(?P<ITEM>\d+){2,5}(?P<DELIMITER>, ))"
_SUBSEQUENCE_SYNTAX = "(?P<DELIMITED_SUBSEQUENCE_OF>(?P<ITEM>a)(?P<ITEM>b)(?P<DELIMITER>, ))"


def read(parser: Parser, name: str, start: int) -> Expression:
    """Read the body and the `)` of the extension `name`, whose group opens at `start`."""
    if name in ("IMAGE", "TEXT_TOKEN", "PARAGRAPH_TOKEN") and parser.tokens_at is None:
        parser.tokens_at = start
    match name:
        case "TEXT_UNTIL":
            stop = _literal_body(parser, start)
            if not stop:
                raise parser.error("expected a stop phrase, as in (?P<TEXT_UNTIL>END)", start)
            return text_until(stop, parser.case)
        case "SUBSTRING_OF":
            return substring_of(_literal_body(parser, start), parser.case)
        case "DELIMITED_LIST":
            return _delimited_list(parser, start)
        case "DELIMITED_SUBSEQUENCE_OF":
            return _delimited_subsequence(parser, start)
        case "IMAGE":
            return _image(parser, start)
    _close(parser, start, f"(?P<{name}>), with nothing inside")
    if name in ("TEXT_TOKEN", "PARAGRAPH_TOKEN"):
        return TokenRun(newlines=name == "TEXT_TOKEN", low=1, high=1)
    return quoted_text() if name == "QUOTED_TEXT" else unquoted_text()


def refuse_misspelling(parser: Parser, name: str, position: int) -> None:
    """A mistyped extension would silently be an ordinary group, so refuse a near miss."""
    is_suspect = name.isupper() and "_" in name and len(name) < 30
    if is_suspect and (close := get_close_matches(name, NAMES, n=1, cutoff=0.9)):
        reason = f"there is no extension {name}; write {close[0]}, or rename the group"
        raise parser.error(reason, position)


def _close(parser: Parser, start: int, syntax: str) -> None:
    parser.skip_blanks()
    if parser.at < len(parser.pattern) and parser.pattern[parser.at] != ")":
        raise parser.error(f"expected ); this extension is written {syntax}")
    parser.close_group(start)


def _image(parser: Parser, start: int) -> Expression:
    parser.skip_blanks()
    low, high = parser.bounds() or (1, None)
    _close(parser, start, "(?P<IMAGE>), or (?P<IMAGE>{256}) to count its tokens")
    body = repeat(Token(ImagePart("body")), low, high)
    return sequence(Token(ImagePart("begin")), body, Token(ImagePart("end")))


def _literal_body(parser: Parser, start: int) -> str:
    """Read text in which only backslashes, and parentheses that do not pair up, are special."""
    pieces = []
    depth = 0
    while parser.at < len(parser.pattern) and (depth or parser.pattern[parser.at] != ")"):
        if run := parser.take_match(_TEXT_RUN):
            piece = run[0]
        elif parser.pattern[parser.at] == "\\":
            piece = chr(parser.escaped_character(in_class=True))
        else:
            piece = parser.pattern[parser.at]
            depth += 1 if piece == "(" else -1
            parser.at += 1
        parser.count_parts(len(piece) // _CHARACTERS_PER_PART + 1)
        pieces.append(piece)
    parser.close_group(start)
    text = "".join(pieces)
    if _SURROGATE.search(text):
        raise parser.error("this text holds a lone surrogate, which no model can write", start)
    return text


def _part(parser: Parser, name: str) -> Expression | None:
    """Read the group called `name` if it comes next."""
    parser.skip_blanks()
    start = parser.at
    if not parser.take(f"(?P<{name}>"):
        return None
    body = parser.group_body(start)
    parser.skip_blanks()
    return body


def _required_part(parser: Parser, name: str, syntax: str) -> Expression:
    part = _part(parser, name)
    if part is None:
        raise parser.error(f"expected (?P<{name}>...); this extension is written {syntax}")
    return part


def _delimited_list(parser: Parser, start: int) -> Expression:
    item = _required_part(parser, "ITEM", _LIST_SYNTAX)
    low, high = parser.bounds() or (1, None)
    delimiter = _required_part(parser, "DELIMITER", _LIST_SYNTAX)
    _close(parser, start, _LIST_SYNTAX)
    if high == 0:
        return EMPTY
    items = separated(item, delimiter, low, high)
    return items if low else optional(items)


def _delimited_subsequence(parser: Parser, start: int) -> Expression:
    items = [_required_part(parser, "ITEM", _SUBSEQUENCE_SYNTAX)]
    while (item := _part(parser, "ITEM")) is not None:
        items.append(item)
    delimiter = _required_part(parser, "DELIMITER", _SUBSEQUENCE_SYNTAX)
    _close(parser, start, _SUBSEQUENCE_SYNTAX)
    return _subsequences(items, delimiter)[0]


def _subsequences(items: list[Expression], delimiter: Expression) -> tuple[Expression, Expression]:
    """Return one or more of `items`, delimited; and any number, each after a delimiter.

    Halving keeps the tree shallow.
    """
    if len(items) == 1:
        return items[0], optional(sequence(delimiter, items[0]))
    left_first, left_later = _subsequences(items[: len(items) // 2], delimiter)
    right_first, right_later = _subsequences(items[len(items) // 2 :], delimiter)
    first = choice([sequence(left_first, right_later), right_first])
    return first, sequence(left_later, right_later)
