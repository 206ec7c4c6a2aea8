"""Cuts a format's templates into pieces, from which both the constraint and its parser are made."""

import json
import re
from enum import Enum, auto
from typing import NamedTuple

from fstconstrain.errors import ConstraintError

BLANKS = " \t\n\r"
ID_PATTERN = "[A-Za-z0-9]{9}"


class Kind(Enum):
    TEXT = auto()
    TAG = auto()
    GAP = auto()
    NAME = auto()
    ARGUMENTS = auto()
    ID = auto()


class Piece(NamedTuple):
    kind: Kind
    text: str = ""
    """The piece as the template has it."""


Pieces = tuple[Piece, ...]


class CallTemplate(NamedTuple):
    before_name: Pieces
    quotes_name: bool
    before_arguments: Pieces
    after_arguments: Pieces

    def written(self, name: str) -> str:
        """Return a tool's name as it stands in a call."""
        if self.quotes_name:
            return json.dumps(name, ensure_ascii=False)
        if any(character in name for character in BLANKS + "{"):
            raise ConstraintError(
                f"this format does not quote names, so {name!r:.80} may hold no space or brace; "
                "rename the tool"
            )
        return name


_PIECE = re.compile(
    r"""(?P<NAME> "\$name" | \$name\b ) | (?P<ARGUMENTS> \$arguments\b ) | (?P<ID> \$id\b )
      | (?P<TAG> <[^<>\s$"]+> | \[/?[A-Z][A-Z_]*\] )
      | (?P<GAP> [ \t\n\r]+ )
      | (?P<TEXT> "\w[\w ]*" | . )""",
    re.VERBOSE,
)
_SLOTS = (Kind.NAME, Kind.ARGUMENTS, Kind.ID)


def split_call(template: str) -> CallTemplate:
    pieces = _split(template)
    kinds = [piece.kind for piece in pieces]
    slots = [kind for kind in kinds if kind in (Kind.NAME, Kind.ARGUMENTS)]
    if slots != [Kind.NAME, Kind.ARGUMENTS] or kinds.count(Kind.ID) > 1:
        raise ConstraintError(
            f"the template {template!r:.80} must hold $name and then $arguments, once each, and "
            "at most one $id"
        )
    name, arguments = kinds.index(Kind.NAME), kinds.index(Kind.ARGUMENTS)
    quoted = pieces[name].text.startswith('"')
    return CallTemplate(
        pieces[:name], quoted, pieces[name + 1 : arguments], pieces[arguments + 1 :]
    )


def split_plain(template: str) -> Pieces:
    pieces = _split(template)
    if any(piece.kind in _SLOTS for piece in pieces):
        raise ConstraintError(f"move the placeholder in {template!r:.80} to the call's template")
    return pieces


def leading_text(template: str) -> str:
    """Return the first tag or word, unless a placeholder comes before it."""
    pieces = [piece for piece in _split(template) if piece.kind is not Kind.GAP]
    return pieces[0].text if pieces and pieces[0].kind not in _SLOTS else ""


def _split(template: str) -> Pieces:
    """Cut a template. The inside of each bracket gets a gap, which is empty as written."""
    pieces: list[Piece] = []
    for match in _PIECE.finditer(template):
        kind, text = Kind[str(match.lastgroup)], match[0]
        if text in ("}", "]"):
            _append(pieces, Piece(Kind.GAP))
        _append(pieces, Piece(kind, text))
        if text in ("{", "["):
            _append(pieces, Piece(Kind.GAP))
    return tuple(pieces)


def _append(pieces: list[Piece], piece: Piece) -> None:
    if pieces and pieces[-1].kind is piece.kind and piece.kind in (Kind.TEXT, Kind.GAP):
        piece = Piece(piece.kind, pieces.pop().text + piece.text)
    pieces.append(piece)
