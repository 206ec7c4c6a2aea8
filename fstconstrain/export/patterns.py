"""Pieces of regex text, which mean the same to `re` under its default flags and to our parser."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from fstconstrain.expression import charset
from fstconstrain.expression.charset import CharSet
from fstconstrain.limits import check_limit

_SPECIAL = frozenset("\\.^$*+?{}[]()|")
# `re` warns of the last three when they are doubled.
_SPECIAL_IN_CLASS = frozenset("\\[]^-&~|")
_NAMED = {"\n": r"\n", "\r": r"\r", "\t": r"\t", "\f": r"\f", "\v": r"\v"}
_SIGNS = {(0, None): "*", (1, None): "+", (0, 1): "?"}


class Binding(IntEnum):
    """How tightly a piece holds together."""

    CHOICE = 0
    SEQUENCE = 1
    ATOM = 2


class Pattern(NamedTuple):
    text: str
    binding: Binding
    depth: int = 0
    """How deep its groups nest."""
    parts: int = 1
    """At least as many as our parser will count, so that what is written can be read back."""


EMPTY = Pattern("", Binding.SEQUENCE, parts=0)
NOTHING = Pattern(r"[^\s\S]", Binding.ATOM, parts=3)
_ANY_CHARACTER = Pattern(r"[\s\S]", Binding.ATOM, parts=3)


def literal(text: str) -> Pattern:
    written = "".join(_escaped(char, _SPECIAL) for char in text)
    binding = Binding.ATOM if len(text) == 1 else Binding.SEQUENCE
    return Pattern(written, binding, parts=min(len(text), 2 * written.count("\\") + 1))


def one_of(members: CharSet) -> Pattern:
    if len(members) == 1 and members[0][0] == members[0][1]:
        return literal(chr(members[0][0]))
    others = charset.complement(members)
    if not others or not members:
        return _ANY_CHARACTER if members else NOTHING
    sign, ranges = ("^", others) if members[-1][1] == charset.MAX_CODE_POINT else ("", members)
    written = "".join(_range(low, high) for low, high in ranges)
    return Pattern(f"[{sign}{written}]", Binding.ATOM, parts=9 * len(ranges) // 4 + 1)


def sequence(items: Iterable[Pattern]) -> Pattern:
    kept = [item for item in items if item.text]
    if NOTHING in kept:
        return NOTHING
    if len(kept) < 2:
        return kept[0] if kept else EMPTY
    return _joined([_grouped(item, Binding.SEQUENCE) for item in kept], "", Binding.SEQUENCE)


def choice(options: Iterable[Pattern]) -> Pattern:
    distinct = {option.text: option for option in options if option != NOTHING}
    if distinct.pop("", None):
        return repeat(choice(distinct.values()), 0, 1)
    if len(distinct) < 2:
        return next(iter(distinct.values()), NOTHING)
    return _joined(list(distinct.values()), "|", Binding.CHOICE)


def repeat(body: Pattern, low: int, high: int | None) -> Pattern:
    if body == NOTHING:
        return NOTHING if low else EMPTY
    if not body.text:
        return EMPTY
    sign = f"{{{low}}}" if low == high else f"{{{low},{'' if high is None else high}}}"
    atom = _grouped(body, Binding.ATOM)
    text = atom.text + _SIGNS.get((low, high), sign)
    return Pattern(text, Binding.SEQUENCE, atom.depth, atom.parts + 1)


def _joined(pieces: list[Pattern], separator: str, binding: Binding) -> Pattern:
    parts = sum(piece.parts + len(separator) for piece in pieces)
    check_limit("max_states", parts, "the number of parts in the regex")
    size = sum(len(piece.text) + len(separator) for piece in pieces)
    check_limit("max_source_size", size, "the length of the regex")
    text = separator.join(piece.text for piece in pieces)
    return Pattern(text, binding, max(piece.depth for piece in pieces), parts)


def _grouped(piece: Pattern, binding: Binding) -> Pattern:
    if piece.binding >= binding:
        return piece
    check_limit("max_nesting", piece.depth + 1, "the nesting of groups in the regex")
    return Pattern(f"(?:{piece.text})", Binding.ATOM, piece.depth + 1, piece.parts + 2)


def _range(low: int, high: int) -> str:
    ends = [_escaped(chr(code), _SPECIAL_IN_CLASS) for code in sorted({low, high})]
    return ("-" if high - low > 1 else "").join(ends)


def _escaped(char: str, special: frozenset[str]) -> str:
    if char in special:
        return f"\\{char}"
    return char if char.isprintable() else _NAMED.get(char) or ascii(char)[1:-1]
