"""All that the writer and the reader know of a format, be it declared or derived."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fstconstrain.frontends.tools.arguments import Syntax
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.templates import Kind, Pieces, split

SHORT_ID = "[A-Za-z0-9]{9}"
ANY_ID = "[A-Za-z0-9_.:-]{1,64}"
INDEX = "[0-9]{1,6}"
"""A count may have started in an earlier turn, so any number will do."""


class Reasoning(NamedTuple):
    opener: str
    closer: str
    is_open: bool
    """Whether the prompt ends inside it."""
    key: str
    """Where the chat template looks for it in a message."""


@dataclass(frozen=True)
class Wrapping:
    """A block of calls is `begin`, some of `calls` with `separator` between them, and `end`."""

    calls: tuple[str, ...]
    begin: str = ""
    separator: str = ""
    end: str = ""
    triggers: tuple[str, ...] = ()
    """The texts whose first occurrence ends free text and starts a block."""
    bare_start: str | None = None
    """If calls may open a reply without a trigger, the text with which they then start."""
    syntax: Syntax | None = None
    """How the arguments are written, unless they are a JSON object."""
    id_pattern: str = SHORT_ID
    several: bool = True
    """Whether a reply can hold more than one call."""
    is_derived: bool = False
    reasoning: Reasoning | None = None
    text_frame: tuple[str, str] = ("", "")
    """What may stand around a reply that is only text."""
    text_end: str | None = None
    """What may close a text that calls follow. With None, they cannot follow a framed one."""
    stop: str = ""
    """What ends the turn after calls."""
    specials: frozenset[str] = frozenset()
    """The tokenizer's special tokens that occur in any of these texts."""
    takes_json_text: bool = False
    """Whether the chat template wants a call's arguments as a string, and not as a dict."""
    sample: str = field(default="", compare=False)
    """Some calls, as the chat template renders them."""

    @property
    def resumes_text(self) -> bool:
        """Whether text may follow a block. It must not be able to pass for more of the block."""
        if not self.is_derived or not self.triggers or self.bare_start is not None:
            return False
        if self.end.strip(BLANKS):
            return not self.separator.lstrip(BLANKS).startswith(self.end.strip(BLANKS))
        is_own_block = not self.begin and not self.separator.strip(BLANKS)
        return is_own_block and all(map(self._is_closed, self.calls))

    @property
    def bare_begin(self) -> str:
        """What leads such calls. A `begin` that is a trigger is left out."""
        return "" if self.triggers else self.begin

    def beginnings(self, closing: str) -> list[str]:
        """List the ways to write a stop, or the end of a frame: any of its tags may be an EOS."""
        ways, written = [], ""
        for piece in self.pieces(closing):
            if piece.kind is Kind.TAG:
                ways.append(written.rstrip(BLANKS))
            written += piece.text
        return list(dict.fromkeys(["", *ways, closing]))

    def without_text_end(self, text: str) -> str:
        return text.rstrip(BLANKS).removesuffix(self.text_end or "")

    def pieces(self, template: str) -> Pieces:
        return split(template, self.specials)

    def _is_closed(self, call: str) -> bool:
        """Tell whether a call shows its own end, so that nothing can be added to it."""
        last = self.pieces(call.rstrip(BLANKS))[-1].kind
        if last is Kind.ARGUMENTS:
            return self.syntax is None or all((self.syntax.closing.strip(), self.syntax.empty))
        return last in (Kind.TEXT, Kind.TAG)
