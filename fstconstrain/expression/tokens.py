"""Classes of whole tokens. A vocabulary decides which ids each class holds."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class TextTokens:
    """The text tokens that take a UTF-8 decoder from the state `before` to the state `after`."""

    newlines: bool
    before: int
    after: int


@dataclass(frozen=True)
class SpecialToken:
    """The special token of this name. In decoded text it reads as its name."""

    name: str


@dataclass(frozen=True)
class ImagePart:
    """The tokens that begin, fill or end an image."""

    role: Literal["begin", "body", "end"]


TokenClass = TextTokens | SpecialToken | ImagePart
