"""Any text, bytes or set of characters, as a short run of printable characters."""

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.tokens import ImagePart, SpecialToken, TokenClass

_MAX_RANGES = 8
_MAX_CAPTION_LENGTH = 32
_ESCAPED_BYTES = range(0xDC80, 0xDD00)  # Where "surrogateescape" puts bytes that are not UTF-8.


def printable(text: str | bytes) -> str:
    """Write control characters, and bytes that are part of a character, as Python escapes."""
    if isinstance(text, bytes):
        text = text.decode(errors="surrogateescape")
    return "".join(char if char.isprintable() else _escape(char) for char in text)


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def visible(text: str | bytes) -> str:
    """Write a token or a run of characters for an edge, where a space would not be seen."""
    return shortened(printable(text), _MAX_CAPTION_LENGTH).replace(" ", "␣") or "ε"


def character_class(members: CharSet) -> str:
    """Write a set as a regex would, by its complement if that is shorter."""
    others = charset.complement(members)
    if not others:
        return "any character"
    sign, ranges = ("^", others) if members[-1][1] == charset.MAX_CODE_POINT else ("", members)
    written = [
        ("-" if high > low + 1 else "").join(map(_class_member, sorted({low, high})))
        for low, high in ranges[:_MAX_RANGES]
    ]
    return f"[{sign}{''.join(written)}{'…' if len(ranges) > _MAX_RANGES else ''}]"


def token_class(members: TokenClass) -> str:
    """Name a class of whole tokens as a pattern does."""
    if isinstance(members, SpecialToken):
        return visible(members.name)
    if isinstance(members, ImagePart):
        return f"IMAGE {members.role}"
    if among := members.among:
        ids = ",".join("-".join(map(str, sorted({*span}))) for span in among.ids)
        return visible("!" * among.negated + (among.name or f"<[{ids}]>"))
    return "TEXT_TOKEN" if members.newlines else "PARAGRAPH_TOKEN"


def _escape(char: str) -> str:
    return f"\\x{ord(char) & 0xFF:02x}" if ord(char) in _ESCAPED_BYTES else ascii(char)[1:-1]


def _class_member(code_point: int) -> str:
    char = chr(code_point)
    return f"\\{char}" if char in "\\]^-" else visible(char)
