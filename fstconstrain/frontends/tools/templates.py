"""Cuts a format's templates into pieces, from which both the constraint and its parser are made."""

import json
import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import TAG, any_of
from fstconstrain.frontends.tools.arguments.syntax import BLANKS


class Kind(Enum):
    TEXT = auto()
    TAG = auto()
    GAP = auto()
    NAME = auto()
    ARGUMENTS = auto()
    ID = auto()
    INDEX = auto()


class Piece(NamedTuple):
    kind: Kind
    text: str = ""
    """The piece as the template has it."""

    def naming(self, name: str) -> str:
        """Return a tool's name as it stands in this place."""
        if self.text.startswith('"'):
            return json.dumps(name, ensure_ascii=False)
        if any(character in name for character in BLANKS + "{"):
            raise ConstraintError(
                f"this format does not quote names, so {name!r:.80} may hold no space or brace; "
                "rename the tool"
            )
        return name


Pieces = tuple[Piece, ...]

_SLOTS = (Kind.NAME, Kind.ARGUMENTS, Kind.ID, Kind.INDEX)


def check_call(template: str) -> None:
    kinds = [piece.kind for piece in split(template)]
    slots = [kind for kind in kinds if kind in (Kind.NAME, Kind.ARGUMENTS)]
    if slots != [Kind.NAME, Kind.ARGUMENTS] or kinds.count(Kind.ID) > 1:
        raise ConstraintError(
            f"the template {template!r:.80} must hold $name and then $arguments, once each, and "
            "at most one $id"
        )


def check_no_slots(template: str) -> None:
    if any(piece.kind in _SLOTS for piece in split(template)):
        raise ConstraintError(f"move the placeholder in {template!r:.80} to the call's template")


def leading_text(template: str) -> str:
    """Return the first tag or word, unless a placeholder comes before it."""
    pieces = [piece for piece in split(template) if piece.kind is not Kind.GAP]
    return pieces[0].text if pieces and pieces[0].kind not in _SLOTS else ""


@lru_cache(maxsize=256)
def split(template: str, names: frozenset[str] = frozenset()) -> Pieces:
    """Cut a template, but none of `names`. The inside of each bracket gets an empty gap."""
    pattern = rf"""(?P<NAME> "\$name" | \$name\b ) | (?P<ARGUMENTS> \$arguments )
      | (?P<ID> \$id\b ) | (?P<INDEX> \$index\b )
      | (?P<TAG> {TAG} | {any_of(names)} )
      | (?P<GAP> [ \t\n\r]+ )
      | (?P<TEXT> "\w[\w ]*" | . )"""
    pieces: list[Piece] = []
    for match in re.finditer(pattern, template, re.VERBOSE):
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
