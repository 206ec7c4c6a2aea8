"""Reads a reply as it arrives. No part of it is read more than a few times."""

import re
from collections.abc import Callable
from io import StringIO

from fstconstrain.automata import FAIL
from fstconstrain.frontends.markers import any_of
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.replies import ReplyReader, joined
from fstconstrain.frontends.tools.results import ToolCall, ToolReply


class GrowingReply:
    """The reasoning and the text so far, and the calls that are finished.

    Each part of a reply has a method, which takes the unread text and returns what it leaves. It
    either names the next part, or waits for more text, such as the rest of what may be a marker.
    """

    def __init__(self, reader: ReplyReader) -> None:
        self._reader, self._wrapping = reader, reader.wrapping
        self._opener, self._closer = (self._wrapping.reasoning or ("", ""))[:2]
        self._part: Callable[[str], str] = self._start if self._closer else self._start_of_body
        self._unread = ""
        self._thought, self._text, self._call = StringIO(), StringIO(), StringIO()
        self._earlier_texts: list[str] = []
        self._calls: list[ToolCall] = []
        self._calls_before_block = 0
        self._triggers = self._wrapping.triggers
        self._opened_by = ""
        """The opener of the reasoning or of the text's frame, if the reply began with one."""
        self._lead = ""
        """The template of what comes before the next call."""
        self._call_state = FAIL

    def feed(self, text: str) -> None:
        self._unread += text
        part = None
        while part != self._part:
            part = self._part
            self._unread = part(self._unread)

    def value(self) -> ToolReply:
        text = joined([*self._earlier_texts, self._text.getvalue()])
        return self._reader.reply(self._thought.getvalue(), text, self._calls.copy())

    def _start(self, text: str) -> str:
        text, reasoning = text.lstrip(BLANKS), self._wrapping.reasoning
        if text.startswith(self._opener):
            self._part, self._opened_by = self._reasoning, self._opener
            return text.removeprefix(self._opener)
        if _may_become(text, self._opener, self._wrapping.bare_start, *self._triggers):
            return text
        is_open = reasoning and reasoning.is_open and not self._reader.starts_with_call(text)
        self._part = self._reasoning if is_open else self._start_of_body
        return text

    def _reasoning(self, text: str) -> str:
        thought, closed, body = text.partition(self._closer)
        if not closed:
            return _write_certain(self._thought, text, [self._closer])
        self._thought.write(thought)
        section = self._opened_by + self._thought.getvalue() + closed
        self._part, self._closer = self._start_of_body, ""
        if self._reader.trigger.search(section):
            state = self._reader.as_body(section)
            if state is not FAIL and not state.accepting:
                # The closer may be part of an argument, and only the whole reply can tell.
                self._part = self._nothing_more
        return body

    def _start_of_body(self, text: str) -> str:
        wrapping, opening = self._wrapping, self._wrapping.text_frame[0]
        start = text.lstrip(BLANKS)
        if _may_become(start, opening, wrapping.bare_start):
            return text
        self._part = self._free_text
        if opening and start.startswith(opening):
            self._opened_by = opening
            if wrapping.text_end is None:
                self._triggers = ()
            return start.removeprefix(opening)
        if self._reader.is_bare(start):
            self._expect_call(wrapping.bare_begin)
        return start if wrapping.is_derived else text

    def _free_text(self, text: str) -> str:
        wrapping = self._wrapping
        markers = [*self._triggers, self._closer] if self._closer else self._triggers
        if not (found := re.search(any_of(markers), text)):
            endings = wrapping.stop, wrapping.text_frame[1]
            return _write_certain(self._text, text, [*markers, *endings], wrapping.text_end)
        said, self._text = self._text.getvalue() + text[: found.start()], StringIO()
        if found[0] == self._closer:
            # The text was reasoning that nothing had opened.
            self._thought.write(self._opened_by + said)
            self._part, self._closer, self._triggers = self._start_of_body, "", wrapping.triggers
            return text[found.end() :]
        self._earlier_texts.append(wrapping.without_text_end(said))
        self._calls_before_block = len(self._calls)
        self._expect_call(wrapping.begin)
        return text[found.start() :]

    def _expect_call(self, lead: str) -> None:
        self._part, self._lead, self._closer = self._inside_call, lead, ""
        self._call, self._call_state = StringIO(), self._reader.call_term(lead)

    def _inside_call(self, text: str) -> str:
        """A call is read once, when its automaton says that nothing more can belong to it."""
        while True:
            self._call.write(text)
            state = self._call_state = self._call_state.run(text.encode())
            if state is not FAIL and (not state.accepting or state.edges()):
                return ""
            text = self._call.getvalue()
            try:
                found = self._reader.call_at(text, 0, self._lead, len(self._calls))
            except Exception:  # A tool's validator may raise anything. `parse` reports it.
                self._part = self._nothing_more
                return ""
            if found is None:
                goes_on = self._wrapping.resumes_text and self._calls[self._calls_before_block :]
                self._part = self._end_of_block if goes_on else self._nothing_more
                return text
            self._calls.append(found[1])
            self._expect_call(self._wrapping.separator)
            text = text[found[0] :]

    def _end_of_block(self, text: str) -> str:
        if not (end := re.match(self._reader.pattern(self._wrapping.end), text)):
            return text
        self._part = self._free_text
        return text[end.end() :]

    def _nothing_more(self, text: str) -> str:
        return ""


def _may_become(text: str, *markers: str | None) -> bool:
    return not text or any(each and each != text and each.startswith(text) for each in markers)


def _write_certain(out: StringIO, text: str, markers: list[str], last: str | None = "") -> str:
    """Write a text, but return its end from where a marker, or `last` and one, may have begun."""
    certain = _before(text, markers)
    if last:
        certain = _before(certain.rstrip(BLANKS), [last])
    out.write(certain)
    return text[len(certain) :]


def _before(text: str, markers: list[str]) -> str:
    starts = range(max(len(text) - max(map(len, markers)), 0), len(text))
    begun = (at for at in starts if any(each.startswith(text[at:]) for each in markers))
    return text[: next(begun, None)]
