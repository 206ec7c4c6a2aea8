"""The expressions for the replies in one format."""

from collections.abc import Callable, Iterable

from fstconstrain.expression import charset
from fstconstrain.expression.build import (
    ANY_TEXT,
    EMPTY,
    NOTHING,
    chars,
    choice,
    literal,
    optional,
    repeat,
    sequence,
    subtract,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.markers import tags_in, text_before, text_without_any, with_specials
from fstconstrain.frontends.regex import translate
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.spelling.layout import Layout
from fstconstrain.frontends.tools.arguments import ArgumentWriter
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.definitions import Tool
from fstconstrain.frontends.tools.templates import Kind, Piece, Pieces
from fstconstrain.frontends.tools.wrapping import INDEX, Wrapping

_BLANK = chars(charset.of(BLANKS))


class ReplyWriter:
    """Matches replies that call `tools`: once, or as often as they like if `several`."""

    def __init__(
        self,
        wrapping: Wrapping,
        tools: Iterable[Tool],
        layout: Layout,
        key_order: KeyOrder,
        several: bool,
    ) -> None:
        self._wrapping = wrapping
        self._several = several and wrapping.several
        self._gap = repeat(_BLANK, 0, layout.max_whitespace)
        self._flexible = layout.whitespace == "flexible"
        self._margin = self._gap if self._flexible or wrapping.is_derived else EMPTY
        self._stop = self._closing(wrapping.stop)
        writer = ArgumentWriter(wrapping.syntax, layout, key_order, wrapping.specials)
        arguments = {tool.name: _arguments(writer, tool) for tool in tools}
        self._calls = {
            each: self._call(wrapping.pieces(each), arguments) for each in wrapping.calls
        }
        later = sequence(self._wrapping_text(wrapping.separator), choice(self._calls.values()))
        self._more = repeat(later) if self._several else EMPTY

    def body(self, mode: str) -> Expression:
        """Match what follows the reasoning, for a `tool_choice` of "auto", "required" or "none"."""
        if mode == "none":
            return self._text_only()
        wrapping = self._wrapping
        bare = NOTHING if wrapping.bare_start is None else self._wrapping_text(wrapping.bare_begin)
        if mode == "required":
            begin = NOTHING if wrapping.bare_start == "" else self._wrapping_text(wrapping.begin)
            return self._calls_only(choice([begin, bare]))
        return choice([self._text_only(), self._text_and_calls(), self._calls_only(bare)])

    def reasoning(self, mode: str) -> Expression:
        """Match a section of reasoning, or none.

        A caller may have made the prompt with other options than ours, so the section is never
        required, and a reply that may hold text can always close one.
        """
        wrapping = self._wrapping
        if wrapping.reasoning is None:
            return EMPTY
        opener, closer, is_open, _ = wrapping.reasoning
        opened = sequence(self._margin, self._marker(opener), text_before(closer))
        if is_open:
            others = _not_starting(text_before(closer), [*wrapping.triggers, wrapping.bare_start])
        elif mode == "required":
            others = self._margin
        else:
            others = _not_starting(text_before(closer, wrapping.triggers), [wrapping.bare_start])
        return optional(sequence(choice([opened, others]), self._marker(closer)))

    def call_after(self, lead: str) -> Expression:
        """Match any blanks, the template `lead` and one call."""
        return sequence(repeat(_BLANK), self._wrapping_text(lead), choice(self._calls.values()))

    def _text_only(self) -> Expression:
        wrapping = self._wrapping
        text = inside = text_without_any(wrapping.triggers)
        if wrapping.text_end is None:
            # No call can follow, so a trigger that is mere words is harmless here.
            inside = text_without_any(filter(tags_in, wrapping.triggers))
        either = choice([self._unframed(text), self._framed(inside)])
        return sequence(either, self._closing(wrapping.text_frame[1]))

    def _calls_only(self, begin: Expression) -> Expression:
        first, end = choice(self._calls.values()), self._wrapping_text(self._wrapping.end)
        return sequence(self._margin, begin, first, self._more, end, self._margin, self._stop)

    def _text_and_calls(self) -> Expression:
        wrapping = self._wrapping

        def first_text(text: Expression) -> Expression:
            framed = NOTHING if wrapping.text_end is None else self._framed(text)
            return choice([self._unframed(text), framed])

        if not wrapping.resumes_text:
            return sequence(self._block(first_text), self._margin, self._stop)
        later = repeat(self._block(lambda text: text)) if self._several else EMPTY
        last = text_without_any(wrapping.triggers)
        return sequence(self._block(first_text), later, last, self._stop)

    def _block(self, around: Callable[[Expression], Expression]) -> Expression:
        """Match a block of calls, after a text that is passed through `around`."""
        wrapping = self._wrapping
        begin = self._wrapping_text(wrapping.begin)
        if wrapping.text_end:
            begin = sequence(optional(sequence(self._marker(wrapping.text_end), self._gap)), begin)
        first = choice(
            sequence(around(text_before(each, wrapping.triggers)), begin, self._led(each))
            for each in wrapping.triggers
        )
        # Where a call is a block by itself, the text before the next one covers the separator.
        more = EMPTY if wrapping.resumes_text and not wrapping.end else self._more
        return sequence(first, more, self._wrapping_text(wrapping.end))

    def _led(self, trigger: str) -> Expression:
        """Match the calls that can open a block which starts with `trigger`."""
        if self._wrapping.begin or len(self._wrapping.triggers) == 1:
            return choice(self._calls.values())
        return choice(call for text, call in self._calls.items() if text.startswith(trigger))

    def _unframed(self, text: Expression) -> Expression:
        """Keep free text from starting as a frame does, or as a call without `begin`."""
        start, opening = self._wrapping.bare_start, self._wrapping.text_frame[0]
        return NOTHING if start == "" else _not_starting(text, [start, opening])

    def _framed(self, text: Expression) -> Expression:
        opening = self._wrapping.text_frame[0]
        return sequence(self._margin, self._marker(opening), text) if opening else NOTHING

    def _call(self, pieces: Pieces, arguments: dict[str, Expression]) -> Expression:
        varying = [at for at, each in enumerate(pieces) if each.kind in (Kind.NAME, Kind.ARGUMENTS)]
        low, high = varying[0], varying[-1] + 1
        fixed = {each: self._piece(each) for each in pieces}

        def part(piece: Piece, name: str) -> Expression:
            if piece.kind is Kind.NAME:
                return literal(piece.naming(name))
            return arguments[name] if piece.kind is Kind.ARGUMENTS else fixed[piece]

        named = choice(sequence(*[part(at, name) for at in pieces[low:high]]) for name in arguments)
        return sequence(
            *[fixed[at] for at in pieces[:low]], named, *[fixed[at] for at in pieces[high:]]
        )

    def _wrapping_text(self, template: str) -> Expression:
        return sequence(*map(self._piece, self._wrapping.pieces(template)))

    def _piece(self, piece: Piece) -> Expression:
        if piece.kind in (Kind.ID, Kind.INDEX):
            return translate(self._wrapping.id_pattern if piece.kind is Kind.ID else INDEX)
        if piece.kind is Kind.GAP:
            return self._gap if self._flexible else literal(piece.text)
        return self._marker(piece.text)

    def _closing(self, text: str) -> Expression:
        return choice(map(self._marker, self._wrapping.beginnings(text)))

    def _marker(self, text: str) -> Expression:
        return with_specials(text, self._wrapping.specials | tags_in(text))


def _arguments(writer: ArgumentWriter, tool: Tool) -> Expression:
    try:
        return writer.arguments(tool.arguments)
    except SchemaError as error:
        raise SchemaError(f"in the parameters of {tool.name!r:.80}: {error}") from None


def _not_starting(text: Expression, starts: Iterable[str | None]) -> Expression:
    listed = choice(literal(start) for start in starts if start)
    return subtract(text, sequence(repeat(_BLANK), listed, ANY_TEXT))
