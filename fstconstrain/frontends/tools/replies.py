"""Reads a valid reply back into its text and its calls."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from fstconstrain.automata import Term, lower
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import any_of
from fstconstrain.frontends.tools.arguments import ArgumentReader, json_readings
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.definitions import Tool
from fstconstrain.frontends.tools.results import Source, ToolCall, ToolReply
from fstconstrain.frontends.tools.templates import Kind, Pieces
from fstconstrain.frontends.tools.wrapping import INDEX, Wrapping
from fstconstrain.frontends.tools.writing import ReplyWriter

_GAP = f"[{BLANKS}]*+"
_ID_CHARACTERS = re.compile(r"[\w.:-]*")


class ReplyReader:
    """`writer` describes the replies, for the places where only their automaton can tell."""

    def __init__(
        self,
        wrapping: Wrapping,
        tools: list[Tool],
        offered: list[Tool],
        writer: Callable[[], ReplyWriter],
        mode: str,
    ) -> None:
        self.wrapping = wrapping
        self.tools = tools
        """Those that the model is shown, even if only some are offered for this reply."""
        self._offered = offered
        self._make_writer = writer
        self._mode = mode
        self._call_terms: dict[str, Term] = {}

    def __call__(self, text: str) -> ToolReply:
        thought, body = self._split_reasoning(text)
        return self.reply(thought, *self._body(body))

    def reply(self, thought: str, text: str, calls: list[ToolCall]) -> ToolReply:
        reply = ToolReply(text, calls)
        if reasoning := self.wrapping.reasoning:
            reply.reasoning, reply._reasoning_key = thought.strip(BLANKS), reasoning.key
        return reply

    def starts_with_call(self, text: str) -> bool:
        return self.is_bare(text) or bool(self.trigger.match(text))

    def is_bare(self, text: str) -> bool:
        start = self.wrapping.bare_start
        return start is not None and text.lstrip(BLANKS).startswith(start)

    def call_at(self, text: str, at: int, lead: str, place: int) -> tuple[int, ToolCall] | None:
        """Read the template `lead` and the longest call; return where they end, and the call."""
        before = _GAP + self.pattern(lead)
        found = filter(None, (each.read(before, text, at, place) for each in self._call_readers))
        return max(found, key=lambda each: each[0], default=None)

    def call_term(self, lead: str) -> Term:
        """Return the automaton of what `call_at` reads."""
        if lead not in self._call_terms:
            self._call_terms[lead] = lower(self._writer.call_after(lead))
        return self._call_terms[lead]

    def as_body(self, text: str) -> Term:
        """Return the state after a text that follows the reasoning. Each tag passes as text."""
        return lower(self._writer.body(self._mode)).run(text.encode())

    def pattern(self, template: str) -> str:
        return _pattern(self.wrapping.pieces(template), {})

    @cached_property
    def trigger(self) -> re.Pattern[str]:
        return re.compile(any_of(self.wrapping.triggers))

    def _split_reasoning(self, text: str) -> tuple[str, str]:
        if self.wrapping.reasoning is None:
            return "", text
        opener, closer, is_open, _ = self.wrapping.reasoning
        text = text.lstrip(BLANKS)
        thought, closed, body = text.partition(closer)
        if not closed or (self.starts_with_call(text) and not text.startswith(opener)):
            return "", text
        is_open = is_open or text.startswith(opener)
        # After a trigger, the closer may be part of an argument.
        if self.trigger.search(thought) and not (is_open and self.as_body(body).accepting):
            return "", text
        return thought.removeprefix(opener), body

    def _body(self, text: str) -> tuple[str, list[ToolCall]]:
        wrapping = self.wrapping
        opening, closing = wrapping.text_frame
        if wrapping.is_derived:
            text = text.lstrip(BLANKS)
        calls: list[ToolCall] = []
        if opening and text.startswith(opening):
            text = text.removeprefix(opening)
            if wrapping.text_end is None:
                return self._without(text, closing), []
        elif self.is_bare(text):
            self._block(text, 0, wrapping.bare_begin, calls)
            return "", calls
        texts, at, end = [], 0, len(self._without(text, wrapping.stop, closing))
        while (trigger := self.trigger.search(text, at)) and trigger.start() < end:
            texts.append(wrapping.without_text_end(text[at : trigger.start()]))
            at = self._block(text, trigger.start(), wrapping.begin, calls)
        if not calls:
            return self._without(text, closing), []
        return joined([*texts, self._without(text[at:], wrapping.stop)]), calls

    def _without(self, text: str, *closings: str) -> str:
        ways = (way for each in closings for way in self.wrapping.beginnings(each))
        return text.removesuffix(max(filter(text.endswith, ways), key=len))

    def _block(self, text: str, at: int, lead: str, calls: list[ToolCall]) -> int:
        """Add a block's calls, and return where it ends."""
        wrapping, count = self.wrapping, len(calls)
        while found := self.call_at(text, at, lead, len(calls)):
            at, lead = found[0], wrapping.separator
            calls.append(found[1])
        ending = self.pattern(wrapping.end)
        if not wrapping.resumes_text:
            ending += rf"{_GAP}(?:{any_of(wrapping.beginnings(wrapping.stop))})\Z"
        if len(calls) > count and (end := re.compile(ending).match(text, at)):
            return end.end()
        raise ConstraintError(
            f"the reply can be split in several ways at {text[at : at + 40]!r}; put a "
            "tag or a word between the parts of the format's templates"
        )

    @cached_property
    def _writer(self) -> ReplyWriter:
        return self._make_writer()

    @cached_property
    def _call_readers(self) -> list["_CallReader"]:
        return [_CallReader(self.wrapping, each, self._offered) for each in self.wrapping.calls]


def joined(texts: Sequence[str]) -> str:
    """Make one text of those around the blocks of calls."""
    parts = texts[0].rstrip(BLANKS), *(each.strip(BLANKS) for each in texts[1:])
    return "\n".join(filter(None, parts))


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
