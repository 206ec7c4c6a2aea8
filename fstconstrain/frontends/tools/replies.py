"""Reads a valid reply, or the start of one, back into its text and its calls."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import any_of
from fstconstrain.frontends.tools.arguments import ArgumentReader, json_readings
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.definitions import Tool
from fstconstrain.frontends.tools.results import Source, ToolCall, ToolReply
from fstconstrain.frontends.tools.templates import Kind, Pieces
from fstconstrain.frontends.tools.wrapping import INDEX, Wrapping

_GAP = f"[{BLANKS}]*+"
_ID_CHARACTERS = re.compile(r"[\w.:-]*")


class ReplyReader:
    """`is_body` tells whether a text is valid after the reasoning."""

    def __init__(
        self,
        wrapping: Wrapping,
        tools: list[Tool],
        offered: list[Tool],
        is_body: Callable[[str], bool],
    ) -> None:
        self.wrapping = wrapping
        self.tools = tools
        """Those that the model is shown, even if only some are offered for this reply."""
        self._offered = offered
        self._is_body = is_body

    def __call__(self, text: str) -> ToolReply:
        return self._read(text, is_whole=True)

    def read_partial(self, text: str) -> ToolReply:
        """Read the start of a valid reply: the calls that are whole, and the text so far.

        What may yet turn out to be a marker is held back. So is all the text while the prompt's
        section of reasoning is open.
        """
        return self._read(text, is_whole=False)

    def _read(self, text: str, is_whole: bool) -> ToolReply:
        thought, body = self._split_reasoning(text, is_whole)
        reply = self._body(body, is_whole)
        if self.wrapping.reasoning:
            reply.reasoning, reply._reasoning_key = (
                thought.strip(BLANKS),
                self.wrapping.reasoning.key,
            )
        return reply

    def _split_reasoning(self, text: str, is_whole: bool) -> tuple[str, str]:
        if self.wrapping.reasoning is None:
            return "", text
        opener, closer, is_open, _ = self.wrapping.reasoning
        text = text.lstrip(BLANKS)
        if not text.startswith(opener) and (self._is_bare(text) or self._trigger.match(text)):
            return "", text
        is_open = is_open or text.startswith(opener)
        thought, closed, body = text.partition(closer)
        if not closed:
            if is_whole or not (is_open or opener.startswith(text)):
                return "", text
            return "" if opener.startswith(text) else _before(text.removeprefix(opener), closer), ""
        # After a trigger, the closer may be part of an argument.
        if self._trigger.search(thought) and not (
            is_open and (not is_whole or self._is_body(body))
        ):
            return "", text
        return thought.removeprefix(opener), body

    def _body(self, text: str, is_whole: bool) -> ToolReply:
        wrapping = self.wrapping
        opening = wrapping.text_frame[0]
        if wrapping.is_derived:
            text = text.lstrip(BLANKS)
        calls: list[ToolCall] = []
        if opening and (text.startswith(opening) or (not is_whole and opening.startswith(text))):
            text = text[len(opening) :]
            if wrapping.bare_start != "":
                return self._text_alone(text, is_whole)
        elif self._is_bare(text):
            self._block(text, 0, wrapping.bare_begin, calls, is_whole)
            return ToolReply("", calls)
        texts = []
        at: int | None = 0
        end = len(self._without(text, wrapping.stop, wrapping.text_frame[1]))
        while (
            at is not None and (trigger := self._trigger.search(text, at)) and trigger.start() < end
        ):
            texts.append(text[at : trigger.start()])
            at = self._block(text, trigger.start(), wrapping.begin, calls, is_whole)
        if not texts:
            return self._text_alone(text, is_whole)
        if at is not None:
            last = text[at:] if is_whole else _before(text[at:], wrapping.stop, *wrapping.triggers)
            texts.append(self._without(last, wrapping.stop))
        parts = texts[0].rstrip(BLANKS), *(each.strip(BLANKS) for each in texts[1:])
        return ToolReply("\n".join(filter(None, parts)), calls)

    def _text_alone(self, text: str, is_whole: bool) -> ToolReply:
        wrapping = self.wrapping
        if is_whole:
            return ToolReply(self._without(text, wrapping.text_frame[1]), [])
        closer = wrapping.reasoning.closer if wrapping.reasoning else ""
        if (wrapping.bare_start or "").startswith(text.lstrip(BLANKS)):
            return ToolReply("", [])
        return ToolReply(_before(text, wrapping.text_frame[1], closer, *wrapping.triggers), [])

    def _without(self, text: str, *closings: str) -> str:
        ways = (way for each in closings for way in self.wrapping.beginnings(each))
        return text.removesuffix(max(filter(text.endswith, ways), key=len))

    def _is_bare(self, text: str) -> bool:
        start, text = self.wrapping.bare_start, text.lstrip(BLANKS)
        return start is not None and text.startswith(start)

    def _block(
        self, text: str, at: int, lead: str, calls: list[ToolCall], is_whole: bool
    ) -> int | None:
        """Add a block's calls. Return where text goes on after it, if it can."""
        wrapping, count = self.wrapping, len(calls)
        while found := [
            each
            for reader in self._call_readers
            if (each := reader.read(_GAP + self._pattern(lead), text, at, len(calls)))
        ]:
            at, call = max(found, key=lambda each: each[0])
            calls.append(call)
            lead = wrapping.separator
        rest = (
            ""
            if wrapping.resumes_text
            else rf"{_GAP}(?:{any_of(wrapping.beginnings(wrapping.stop))})\Z"
        )
        end = re.compile(self._pattern(wrapping.end) + rest).match(text, at)
        if end and len(calls) > count:
            return end.end() if wrapping.resumes_text else None
        if not is_whole:
            return None
        raise ConstraintError(
            f"the reply can be split in several ways at {text[at : at + 40]!r}; put a "
            "tag or a word between the parts of the format's templates"
        )

    def _pattern(self, template: str) -> str:
        return _pattern(self.wrapping.pieces(template), {})

    @cached_property
    def _trigger(self) -> re.Pattern[str]:
        return re.compile(any_of(self.wrapping.triggers))

    @cached_property
    def _call_readers(self) -> list["_CallReader"]:
        return [_CallReader(self.wrapping, each, self._offered) for each in self.wrapping.calls]


class _CallReader:
    def __init__(self, wrapping: Wrapping, template: str, tools: list[Tool]) -> None:
        self._wrapping = wrapping
        pieces = wrapping.pieces(template)
        names = [piece for piece in pieces if piece.kind is Kind.NAME]
        self._tools = {piece.naming(tool.name): tool for tool in tools for piece in names}
        slots = {Kind.NAME: any_of(self._tools), Kind.ID: wrapping.id_pattern, Kind.INDEX: INDEX}
        at = [piece.kind for piece in pieces].index(Kind.ARGUMENTS)
        self._head = _pattern(pieces[:at], slots) + ("" if wrapping.syntax else r"(?=\{)")
        self._tail = re.compile(_pattern(pieces[at + 1 :], slots))
        self._argument_readers: dict[str, ArgumentReader] = {}

    def read(self, before: str, text: str, at: int, place: int) -> tuple[int, ToolCall] | None:
        """Read the pattern `before` and a call; return where they end, and the call."""
        if not (head := re.compile(before + self._head).match(text, at)):
            return None
        for arguments, end in self._readings(head):
            if tail := self._tail.match(text, end):
                tool = self._tools[(tail.groupdict() | head.groupdict())["NAME"]]
                source = Source(arguments, place, self._wrapping.takes_json_text)
                identifier = _identifier(head) or _identifier(tail)
                call = ToolCall(tool.name, tool.convert(arguments), identifier, _source=source)
                return tail.end(), call
        return None

    def _readings(self, head: re.Match[str]) -> Iterator[tuple[str, int]]:
        if (syntax := self._wrapping.syntax) is None:
            return json_readings(head.string, head.end())
        if (name := head["NAME"]) not in self._argument_readers:
            self._argument_readers[name] = ArgumentReader(syntax, self._tools[name].arguments)
        return self._argument_readers[name].readings(head.string, head.end())


def _identifier(match: re.Match[str]) -> str | None:
    """A count stands for the whole word that it is part of, as in "functions.f:0"."""
    groups = match.groupdict()
    if "ID" in groups or "INDEX" not in groups:
        return groups.get("ID")
    words = _ID_CHARACTERS.finditer(match.string, match.start(), match.end())
    return next(word[0] for word in words if word.end() >= match.end("INDEX"))


def _pattern(pieces: Pieces, slots: dict[Kind, str]) -> str:
    """The first slot of each kind is a group of that name."""
    parts, seen = [], set()
    for kind, text in pieces:
        if kind in slots:
            parts.append(
                f"(?:{slots[kind]})" if kind in seen else f"(?P<{kind.name}>{slots[kind]})"
            )
            seen.add(kind)
        else:
            parts.append(_GAP if kind is Kind.GAP else re.escape(text))
    return "".join(parts)


def _before(text: str, *markers: str) -> str:
    """Drop the end of a text from where a marker may have begun, and the blanks before that."""
    begun = (
        size
        for marker in markers
        for size in range(1, len(marker) + 1)
        if text.endswith(marker[:size])
    )
    return text[: len(text) - max(begun, default=0)].rstrip(BLANKS)
