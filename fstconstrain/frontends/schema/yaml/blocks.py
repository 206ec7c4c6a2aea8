"""Block mappings and block sequences, laid out by indentation.

A node is matched from just after the `:` or `-` that introduces it, to the end of its last line.
"""

from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from fstconstrain.automata import shortest_text
from fstconstrain.expression.build import (
    EMPTY,
    NOTHING,
    choice,
    literal,
    optional,
    repeat,
    separated,
    sequence,
)
from fstconstrain.expression.nodes import Capture, Expression
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Booleans,
    Item,
    Items,
    KeyOrder,
    Member,
    Members,
    Null,
    Numbers,
    Objects,
    Position,
    Progress,
    Shape,
    Strings,
    alternatives,
    items_of,
    members_of,
    target,
)
from fstconstrain.frontends.schema.spelling.lazy import Lazy
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.yaml.plain import Margin, line_break
from fstconstrain.frontends.schema.yaml.strings import (
    ANY_STRING,
    MAX_ESCAPED_KEY,
    block_scalar,
    has_simple_keys,
    string_styles,
    text_styles,
)
from fstconstrain.limits import check_limit

_INDENT = 2
# PyYAML recurses for each level, so a node that is indented further may only be a shortest one.
_MAX_COLUMN = 300
_FIRST_SEARCH_DEPTH = 8
_SPACE, _COLON, _DASH = literal(" "), literal(":"), literal("-")


class After(Enum):
    """What introduces a node."""

    NOTHING = auto()
    KEY = auto()
    INDICATOR = auto()
    """A `-`, or the `:` of an explicit key. A block may start on the same line."""


class Site(NamedTuple):
    """Where a node stands."""

    key_order: KeyOrder
    after: After = After.NOTHING
    column: int = 0
    """Where the entry that holds the node starts."""
    levels: int | None = None
    """How many more blocks may open. Only the search for a shortest text sets a bound."""
    past_margin: bool = False
    """Whether this is the search for the one text that a node beyond `_MAX_COLUMN` may have."""

    def blocks(self, is_sequence: bool) -> list[tuple[Expression, "Site"]]:
        """List the ways to open a block, each with the site of the values in it."""
        if self.levels == 0:
            return []
        inner = self._replace(levels=self.levels and self.levels - 1)
        indented = inner._replace(column=self.column + _INDENT)
        if self.after is After.NOTHING:
            return [(EMPTY, inner)]
        if self.after is After.INDICATOR:
            return [(_SPACE, indented)]
        sites = [inner, indented] if is_sequence else [indented]
        return [(line_break(site.column), site) for site in sites]


def document(shape: Shape, key_order: KeyOrder) -> Expression:
    root = _node(shape, Site(key_order))
    return sequence(optional(literal("---\n")), root, optional(literal("\n")))


def load(text: str) -> Any:
    import yaml

    return yaml.safe_load(text)


def _node(shape: Shape, site: Site) -> Expression:
    return Lazy(_union, target(shape), site)


def _union(shape: Shape, site: Site, shortest: bool) -> Expression:
    if site.column >= _MAX_COLUMN and not site.past_margin:
        return literal(_shallow(shape, site._replace(past_margin=True))[1])
    inline, blocks = [], []
    for each in alternatives(shape):
        if isinstance(each, Objects):
            members = members_of(each, site.key_order)
            inline.append(literal("{}") if members.may_end(members.start) else NOTHING)
            for opening, inner in site.blocks(is_sequence=False):
                blocks.append(sequence(opening, _Mapping(members, inner).whole(shortest)))
        elif isinstance(each, Arrays):
            items = items_of(each)
            inline.append(literal("[]") if items.may_end(items.start) else NOTHING)
            for opening, inner in site.blocks(is_sequence=True):
                blocks.append(sequence(opening, _Sequence(items, inner).whole(shortest)))
        else:
            inline.append(_scalars(each, site))
    if shortest and site.levels is None and choice(blocks) is not NOTHING:
        return _shallow(shape, site)[0]
    if site.after is After.NOTHING:
        # PyYAML ends a document that is one plain scalar with this mark.
        return choice([sequence(choice(inline), optional(literal("\n..."))), *blocks])
    return choice([sequence(_SPACE, choice(inline)), *blocks])


def _shallow(shape: Shape, site: Site) -> tuple[Expression, str]:
    """Return a node's values of few levels, and their shortest text.

    A search needs that bound, since a recursive shape has new rules at every indentation.
    """
    levels = _FIRST_SEARCH_DEPTH
    while (text := shortest_text(node := _node(shape, site._replace(levels=levels)))) is None:
        levels *= 2
        check_limit("max_states", levels, "the depth of the shortest document")
    return node, text


def _scalars(scalars: Null | Booleans | Numbers | Strings, site: Site) -> Expression:
    if isinstance(scalars, Strings):
        margin = site.column + _INDENT
        is_free = scalars == ANY_STRING and site.after is not After.NOTHING
        block = block_scalar(margin) if is_free else NOTHING
        return choice([Lazy(string_styles, scalars, margin), block])
    if isinstance(scalars, Numbers):
        return number_expression(scalars, dotted_exponent=True)
    if isinstance(scalars, Booleans):
        return choice(literal("true" if value else "false") for value in scalars.values)
    return literal("null")


class _Mapping:
    def __init__(self, members: Members, site: Site) -> None:
        self._members = members
        self._site = site
        self._newline = line_break(site.column)

    def whole(self, shortest: bool) -> Expression:
        """Match the mappings that are not empty."""
        moves = self._members.needed_moves(self._members.start, shortest)
        return choice([self._member(move) for move in moves])

    def _member(self, move: Member) -> Expression:
        options: list[Expression] = []
        for key, value in self._forms(move):
            if move.remember:
                options.append(Capture(key, partial(self._after_key, value, move.after)))
            else:
                options.append(sequence(key, value, Lazy(self._rest, move.after)))
        return choice(options)

    def _forms(self, move: Member) -> list[tuple[Expression, Expression]]:
        """List the ways to write a key with its colon, each with the value that follows."""
        simple, explicit = _keys(move.names, self._site.column + _INDENT)
        forms = [
            (sequence(simple, _COLON), After.KEY),
            (sequence(literal("? "), explicit, self._newline, _COLON), After.INDICATOR),
        ]
        return [
            (key, _node(move.value, self._site._replace(after=after)))
            for key, after in forms
            if key is not NOTHING
        ]

    def _after_key(self, value: Expression, state: Progress, key: bytes) -> Expression:
        (name,) = load(" " * self._site.column + key.decode())
        return sequence(value, Lazy(self._rest, state.with_name(name)))

    def _rest(self, state: Progress, shortest: bool) -> Expression:
        loops, onward = [], []
        for move in self._members.needed_moves(state, shortest):
            if move.after == state and not move.remember:
                loops += [sequence(*form) for form in self._forms(move)]
            else:
                onward.append(self._member(move))
        end = EMPTY if self._members.may_end(state) else NOTHING
        looping = repeat(sequence(self._newline, choice(loops)))
        return sequence(looping, choice([end, sequence(self._newline, choice(onward))]))


def _keys(names: str | tuple[Strings, ...], margin: int) -> tuple[Expression, Expression]:
    """Match names as simple keys, which must be short, and as the keys that follow a `? `."""
    if not isinstance(names, str):
        simple = Lazy(_key_class, names, None) if any(map(has_simple_keys, names)) else NOTHING
        return simple, Lazy(_key_class, names, margin)
    longest = sum(2 if " " <= character <= "~" else 10 for character in names)
    fits = longest <= 10 * MAX_ESCAPED_KEY
    is_usual = 0 < len(names) <= MAX_ESCAPED_KEY and names.isprintable()
    return (
        choice(text_styles(names, None)) if fits else NOTHING,
        NOTHING if is_usual else choice(text_styles(names, margin)),
    )


def _key_class(names: tuple[Strings, ...], margin: Margin, shortest: bool) -> Expression:
    return choice(string_styles(each, margin, shortest) for each in names)


class _Sequence:
    def __init__(self, items: Items, site: Site) -> None:
        self._items = items
        self._site = site._replace(after=After.INDICATOR)
        self._next = sequence(line_break(site.column), _DASH)

    def whole(self, shortest: bool) -> Expression:
        """Match the sequences that are not empty."""
        if shortest and self._items.may_end(self._items.start):
            return NOTHING
        return sequence(_DASH, self._after_dash(self._items.start, shortest))

    def _after_dash(self, state: Position, shortest: bool) -> Expression:
        if run := self._items.run(state):
            return separated(_node(run.value, self._site), self._next, run.low, run.high)
        moves = self._items.shortest_moves(state) if shortest else self._items.moves(state)
        return choice([self._item(move, shortest) for move in moves])

    def _item(self, move: Item, shortest: bool) -> Expression:
        value = _node(move.value, self._site)
        if shortest and self._items.may_end(move.after):
            return value
        if not move.remember:
            return sequence(value, Lazy(self._rest, move.after))
        if not self._items.surely_goes_on(move.after):
            return Capture(value, partial(self._after_value, move.after))
        # A plain scalar may end anywhere, so it is only read once the next dash has come.
        more = Capture(sequence(value, self._next), partial(self._after_next, move.after))
        return choice([more, value if self._items.may_end(move.after) else NOTHING])

    def _after_value(self, state: Position, text: bytes) -> Expression:
        return Lazy(self._rest, self._with_item(state, text + b"\n"))

    def _after_next(self, state: Position, text: bytes) -> Expression:
        return Lazy(self._after_dash, self._with_item(state, text))

    def _with_item(self, state: Position, text: bytes) -> Position:
        return state.with_value(load(f"{' ' * self._site.column}-{text.decode()}")[0])

    def _rest(self, state: Position, shortest: bool) -> Expression:
        end = EMPTY if self._items.may_end(state) else NOTHING
        if shortest and end is EMPTY:
            return EMPTY
        return choice([end, sequence(self._next, self._after_dash(state, shortest))])
