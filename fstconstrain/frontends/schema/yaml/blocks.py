"""Block mappings and block sequences, laid out by indentation.

A node is matched from just after the `:` or `-` that introduces it, to the end of its last line.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

from fstconstrain.automata import shortest_text
from fstconstrain.expression._calls import Lazy, Written
from fstconstrain.expression.build import (
    EMPTY,
    NOTHING,
    choice,
    literal,
    optional,
    sequence,
)
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import (
    Arrays,
    Booleans,
    KeyOrder,
    Null,
    Numbers,
    Objects,
    Shape,
    Strings,
    alternatives,
    members_of,
    target,
)
from fstconstrain.frontends.schema.spelling._members import ObjectWriter
from fstconstrain.frontends.schema.spelling.items import ArrayLayout, ArrayWriter
from fstconstrain.frontends.schema.spelling.numbers import number_expression
from fstconstrain.frontends.schema.spelling.object_layout import Forms, Names
from fstconstrain.frontends.schema.yaml.strings import (
    ANY_STRING,
    MAX_ESCAPED_KEY,
    block_scalar,
    has_simple_keys,
    string_styles,
    text_styles,
)
from fstconstrain.frontends.schema.yaml.unquoted import Margin, line_break

_INDENT = 2
# PyYAML recurses for each level, so a node that is indented further may only be a shortest one.
_MAX_COLUMN = 300
_SPACE, _COLON, _DASH = literal(" "), literal(":"), literal("-")
_DOCUMENT_END = optional(literal("\n..."))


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
    past_margin: bool = False
    """Whether this is the search for the one text that a node beyond `_MAX_COLUMN` may have."""

    def inline(self, text: Expression) -> Expression:
        """Match a node that is no block."""
        if self.after is After.NOTHING:
            # PyYAML ends a document that is one unquoted scalar with this mark.
            return sequence(text, _DOCUMENT_END)
        return sequence(_SPACE, text)

    def blocks(self, is_sequence: bool) -> list[tuple[Expression, "Site"]]:
        """List the ways to open a block, each with the site of the values in it."""
        indented = self._replace(column=self.column + _INDENT)
        if self.after is After.NOTHING:
            return [(EMPTY, self)]
        if self.after is After.INDICATOR:
            return [(_SPACE, indented)]
        sites = [self, indented] if is_sequence else [indented]
        return [(line_break(site.column), site) for site in sites]


def document(shape: Shape, key_order: KeyOrder) -> Expression:
    root = _node(shape, Site(key_order))
    return sequence(optional(literal("---\n")), root, optional(literal("\n")))


def load(text: str) -> Any:
    import yaml

    return yaml.safe_load(text)


def _node(shape: Shape, site: Site) -> Expression:
    return Lazy(_union, target(shape), site)


def _union(shape: Shape, site: Site) -> Expression:
    if site.column >= _MAX_COLUMN and not site.past_margin:
        return literal(shortest_text(_node(shape, site._replace(past_margin=True))) or "")
    scalars, blocks = [], []
    for each in alternatives(shape):
        if isinstance(each, Objects):
            blocks.append(Written(_mapping_writer, each, site))
        elif isinstance(each, Arrays):
            ways = range(len(site.blocks(is_sequence=True)))
            blocks += [Written(_sequence_writer, each, site, way) for way in ways]
        else:
            scalars.append(_scalars(each, site))
    return choice([site.inline(choice(scalars)), *blocks])


def _mapping_writer(objects: Objects, site: Site) -> ObjectWriter:
    return ObjectWriter(members_of(objects, site.key_order), _Mapping(site))


def _sequence_writer(arrays: Arrays, site: Site, way: int) -> ArrayWriter:
    return ArrayWriter(arrays, _Sequence(site, way))


def _scalars(scalars: Null | Booleans | Numbers | Strings, site: Site) -> Expression:
    if isinstance(scalars, Strings):
        margin = site.column + _INDENT
        is_free = scalars == ANY_STRING and site.after is not After.NOTHING
        block = block_scalar(margin) if is_free else NOTHING
        return choice([string_styles(scalars, margin), block])
    if isinstance(scalars, Numbers):
        return number_expression(scalars, dotted_exponent=True)
    if isinstance(scalars, Booleans):
        return choice(literal("true" if value else "false") for value in scalars.values)
    return literal("null")


class _Mapping:
    close = EMPTY

    def __init__(self, site: Site) -> None:
        self._outer = site
        ((self._opening, self._site),) = site.blocks(is_sequence=False)
        self.separator = line_break(self._site.column)

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        empty = self._outer.inline(literal("{}")) if may_be_empty else NOTHING
        return choice((empty, sequence(self._opening, filled)))

    def forms(self, names: Names, is_captured: bool) -> Forms:
        """A key ends with its colon, and its form is the site of its value."""
        simple, explicit = _keys(names, self._site.column + _INDENT)
        forms = [
            (sequence(simple, _COLON), After.KEY),
            (sequence(literal("? "), explicit, self.separator, _COLON), After.INDICATOR),
        ]
        return [
            (key, self._site._replace(after=after)) for key, after in forms if key is not NOTHING
        ]

    def value(self, form: Site, shape: Shape) -> Expression:
        return _node(shape, form)

    def read_name(self, key: bytes) -> str:
        (name,) = load(" " * self._site.column + key.decode())
        return str(name)


def _keys(names: Names, margin: int) -> tuple[Expression, Expression]:
    """Match names as simple keys, which must be short, and as the keys that follow a `? `."""
    if not isinstance(names, str):
        simple = _key_class(names, None) if any(map(has_simple_keys, names)) else NOTHING
        return simple, _key_class(names, margin)
    longest = sum(2 if " " <= character <= "~" else 10 for character in names)
    fits = longest <= 10 * MAX_ESCAPED_KEY
    is_usual = 0 < len(names) <= MAX_ESCAPED_KEY and names.isprintable()
    return (
        choice(text_styles(names, None)) if fits else NOTHING,
        NOTHING if is_usual else choice(text_styles(names, margin)),
    )


def _key_class(names: tuple[Strings, ...], margin: Margin) -> Expression:
    return choice(string_styles(each, margin) for each in names)


class _Sequence(ArrayLayout):
    gap = after_mark = close = EMPTY
    before_scalar = _SPACE

    def __init__(self, site: Site, way: int) -> None:
        """`way` numbers one of the site's blocks."""
        self._outer = site
        self._opening, inner = site.blocks(is_sequence=True)[way]
        self._site = inner._replace(after=After.INDICATOR)
        self.separator = self.mark = sequence(line_break(inner.column), _DASH)

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        empty = self._outer.inline(literal("[]")) if may_be_empty else NOTHING
        return choice((empty, sequence(self._opening, _DASH, filled)))

    def value(self, shape: Shape) -> Expression:
        return _node(shape, self._site)

    def read_item(self, text: bytes, is_marked: bool) -> Any:
        ending = "" if is_marked else "\n"
        return load(f"{' ' * self._site.column}-{text.decode()}{ending}")[0]
