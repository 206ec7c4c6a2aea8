"""Block mappings and block sequences, laid out by indentation.

A node is matched from just after the `:` or `-` that introduces it, to the end of its last line.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

from fstconstrain.automata import shortest_text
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
    items_of,
    members_of,
    target,
)
from fstconstrain.frontends.schema.spelling.items import ItemWriter
from fstconstrain.frontends.schema.spelling.lazy import Lazy, shared
from fstconstrain.frontends.schema.spelling.members import Forms, MemberWriter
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

_INDENT = 2
# PyYAML recurses for each level, so a node that is indented further may only be a shortest one.
_MAX_COLUMN = 300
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
    past_margin: bool = False
    """Whether this is the search for the one text that a node beyond `_MAX_COLUMN` may have."""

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


def _union(shape: Shape, site: Site, shortest: bool) -> Expression:
    if site.column >= _MAX_COLUMN and not site.past_margin:
        return literal(shortest_text(_node(shape, site._replace(past_margin=True))) or "")
    inline, blocks = [], []
    for each in alternatives(shape):
        if isinstance(each, Objects):
            for opening, inner in site.blocks(is_sequence=False):
                mapping = shared(_Mapping, each, inner)
                inline.append(literal("{}") if mapping.may_be_empty else NOTHING)
                blocks.append(sequence(opening, mapping.filled(shortest)))
        elif isinstance(each, Arrays):
            for opening, inner in site.blocks(is_sequence=True):
                listing = shared(_Sequence, each, inner)
                inline.append(literal("[]") if listing.may_be_empty else NOTHING)
                blocks.append(sequence(opening, _DASH, listing.filled(shortest)))
        else:
            inline.append(_scalars(each, site))
    if site.after is After.NOTHING:
        # PyYAML ends a document that is one plain scalar with this mark.
        return choice([sequence(choice(inline), optional(literal("\n..."))), *blocks])
    return choice([sequence(_SPACE, choice(inline)), *blocks])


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


class _Mapping(MemberWriter):
    def __init__(self, objects: Objects, site: Site) -> None:
        super().__init__()
        self._members = members_of(objects, site.key_order)
        self._site = site
        self._separator, self._close = line_break(site.column), EMPTY

    def _forms(self, names: str | tuple[Strings, ...], is_captured: bool) -> Forms:
        """A key ends with its colon, and its form is the site of its value."""
        simple, explicit = _keys(names, self._site.column + _INDENT)
        forms = [
            (sequence(simple, _COLON), After.KEY),
            (sequence(literal("? "), explicit, self._separator, _COLON), After.INDICATOR),
        ]
        return [
            (key, self._site._replace(after=after)) for key, after in forms if key is not NOTHING
        ]

    def _value(self, form: Site, shape: Shape) -> Expression:
        return _node(shape, form)

    def _read_name(self, key: bytes) -> str:
        (name,) = load(" " * self._site.column + key.decode())
        return str(name)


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


class _Sequence(ItemWriter):
    _gap = _after_mark = _close = EMPTY
    _before_scalar = _SPACE

    def __init__(self, arrays: Arrays, site: Site) -> None:
        super().__init__()
        self._items = items_of(arrays)
        self._site = site._replace(after=After.INDICATOR)
        self._mark = sequence(line_break(site.column), _DASH)

    def _value(self, shape: Shape) -> Expression:
        return _node(shape, self._site)

    def _read_item(self, text: bytes, is_marked: bool) -> Any:
        ending = "" if is_marked else "\n"
        return load(f"{' ' * self._site.column}-{text.decode()}{ending}")[0]
