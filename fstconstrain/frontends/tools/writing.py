"""The expressions for the replies in one format."""

from collections.abc import Iterable

from fstconstrain.expression import charset
from fstconstrain.expression.build import (
    ANY_TEXT,
    EMPTY,
    chars,
    choice,
    literal,
    optional,
    repeat,
    sequence,
    subtract,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.markers import text_before, text_or_special
from fstconstrain.frontends.regex import text_without, translate
from fstconstrain.frontends.schema.spelling.speller import Speller
from fstconstrain.frontends.tools.definitions import Tool
from fstconstrain.frontends.tools.formats import ToolFormat
from fstconstrain.frontends.tools.templates import (
    BLANKS,
    ID_PATTERN,
    CallTemplate,
    Kind,
    Piece,
    Pieces,
    split_call,
    split_plain,
)

_BLANK = chars(charset.of(BLANKS))


class ReplyWriter:
    """Matches replies that call `tools`: once, or as often as they like if `several`."""

    def __init__(
        self, format: ToolFormat, tools: Iterable[Tool], speller: Speller, several: bool
    ) -> None:
        self._format = format
        layout = speller.layout
        self._gap = repeat(_BLANK, 0, layout.max_whitespace)
        self._flexible = layout.whitespace == "flexible"
        self._margin = self._gap if self._flexible else EMPTY
        arguments = {tool.name: speller.value(tool.arguments) for tool in tools}
        call = choice(self._call(split_call(each), arguments) for each in format.templates)
        more = repeat(sequence(self._plain(format.separator), call)) if several else EMPTY
        self._begin = self._plain(format.begin)
        self._calls = sequence(call, more, self._plain(format.end), self._margin)

    def text_only(self) -> Expression:
        return self._not_a_call(text_without(self._format.trigger))

    def calls_only(self) -> Expression:
        begin = optional(self._begin) if self._format.begin_optional else self._begin
        return sequence(self._margin, begin, self._calls)

    def text_or_calls(self) -> Expression:
        openings = [sequence(self._not_a_call(text_before(self._format.trigger)), self._begin)]
        if self._format.begin_optional:
            openings.append(self._margin)
        return choice([self.text_only(), sequence(choice(openings), self._calls)])

    def _not_a_call(self, text: Expression) -> Expression:
        """Keep free text from starting as a call without `begin` does."""
        if not self._format.begin_optional:
            return text
        start = literal(self._format.call_trigger)
        return subtract(text, sequence(repeat(_BLANK), start, ANY_TEXT))

    def _call(self, template: CallTemplate, arguments: dict[str, Expression]) -> Expression:
        between = self._pieces(template.before_arguments)
        named = choice(
            sequence(literal(template.written(name)), between, value)
            for name, value in arguments.items()
        )
        return sequence(
            self._pieces(template.before_name), named, self._pieces(template.after_arguments)
        )

    def _plain(self, template: str) -> Expression:
        return self._pieces(split_plain(template))

    def _pieces(self, pieces: Pieces) -> Expression:
        return sequence(*map(self._piece, pieces))

    def _piece(self, piece: Piece) -> Expression:
        if piece.kind is Kind.TAG:
            return text_or_special(piece.text)
        if piece.kind is Kind.ID:
            return translate(ID_PATTERN)
        return self._gap if piece.kind is Kind.GAP and self._flexible else literal(piece.text)
