"""Classes of whole tokens. A vocabulary decides which ids each class holds."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Selection:
    """The tokens with these ids or this name; or if `negated`, all others with a text or a name."""

    ids: tuple[tuple[int, int], ...] = ()
    """Inclusive ranges."""
    name: str | None = None
    negated: bool = False


@dataclass(frozen=True)
class TextTokens:
    """The text tokens that take a UTF-8 decoder from the state `before` to the state `after`."""

    newlines: bool
    before: int
    after: int
    among: Selection | None = None
    """Restricts the class. A selected token without text counts as whole characters."""


@dataclass(frozen=True)
class SpecialToken:
    """The special token of this name. In decoded text it reads as its name."""

    name: str


@dataclass(frozen=True)
class ImagePart:
    """The tokens that begin, fill or end an image."""

    role: Literal["begin", "body", "end"]


TokenClass = TextTokens | SpecialToken | ImagePart
