"""The expressions for a call's arguments."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import cast

from fstconstrain.expression._calls import Lazy, Written
from fstconstrain.expression.build import EMPTY, NOTHING, choice, literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.schema.shapes import (
    Alternative,
    Booleans,
    KeyOrder,
    Null,
    Objects,
    Shape,
    Strings,
    alternatives,
    members_of,
)
from fstconstrain.frontends.schema.shapes.model import Explicit
from fstconstrain.frontends.schema.spelling._members import ObjectWriter
from fstconstrain.frontends.schema.spelling._speller import Speller
from fstconstrain.frontends.schema.spelling.layout import Layout
from fstconstrain.frontends.schema.spelling.object_layout import Forms, Names
from fstconstrain.frontends.tools.arguments.audit import audit
from fstconstrain.frontends.tools.arguments.notation import (
    NotationSpeller,
    bare_keys,
    python_words,
    raw_strings,
)
from fstconstrain.frontends.tools.arguments.specials import with_special_tokens
from fstconstrain.frontends.tools.arguments.syntax import BLANKS, Form, Notation, Syntax

_LOOSE_PARTS = re.compile(f"([{BLANKS}]*)(,?)[{BLANKS}]*(.*)", re.DOTALL)


class ArgumentWriter:
    """Without a `syntax` it writes JSON. Each of `names` may be written as a special token."""

    def __init__(
        self, syntax: Syntax | None, layout: Layout, key_order: KeyOrder, names: Iterable[str] = ()
    ) -> None:
        self._syntax = syntax
        self._speller = _speller(syntax.notation if syntax else Notation(), layout, key_order)
        texts = syntax.texts if syntax else ""
        self._names = frozenset(name for name in names if name in texts)

    def arguments(self, shape: Shape) -> Expression:
        """Match a shape that holds only objects, or refuse what the syntax cannot write of it."""
        if self._syntax is None:
            return self._speller.value(shape)
        audit(shape, self._syntax, self._names)
        written = Lazy(_any_parameters, self._syntax, self._speller, shape)
        return with_special_tokens(written, self._names) if self._names else written


@lru_cache(maxsize=32)
def _speller(notation: Notation, layout: Layout, key_order: KeyOrder) -> Speller:
    if notation == Notation():
        return Speller(layout, key_order)
    return NotationSpeller(notation, layout, key_order)


def _any_parameters(syntax: Syntax, speller: Speller, shape: Shape) -> Expression:
    union = cast(tuple[Objects, ...], alternatives(shape))
    return choice(Written(_writer, syntax, speller, each) for each in union)


def _writer(syntax: Syntax, speller: Speller, objects: Objects) -> ObjectWriter:
    return ObjectWriter(members_of(objects, speller.key_order), _Parameters(syntax, speller))


class _Parameters:
    def __init__(self, syntax: Syntax, speller: Speller) -> None:
        self._syntax, self._speller = syntax, speller
        self.separator = self._loose(syntax.separator)
        self.close = self._loose(syntax.closing)
        self._values: dict[Shape, Expression] = {}

    def enclose(self, may_be_empty: bool, filled: Expression) -> Expression:
        empty = self._loose(self._syntax.empty) if may_be_empty else NOTHING
        return choice((empty, sequence(literal(self._syntax.opening), filled)))

    def _loose(self, text: str) -> Expression:
        """Any whitespace may stand for that at the start of a text, and may follow its comma."""
        before, comma, rest = _LOOSE_PARTS.findall(text)[0]
        if self._speller.layout.whitespace != "flexible":
            return literal(text)
        gap = self._speller.spacing(0).gap
        return sequence(
            gap if before else EMPTY, literal(comma), gap if comma else EMPTY, literal(rest)
        )

    def forms(self, names: Names, is_captured: bool) -> Forms:
        return [(literal(names) if isinstance(names, str) else Lazy(bare_keys, names), None)]

    def value(self, form: None, shape: Shape) -> Expression:
        if shape not in self._values:
            union = alternatives(shape)
            self._values[shape] = choice(self._in_form(each, union) for each in self._syntax.forms)
        return self._values[shape]

    def _in_form(self, form: Form, union: tuple[Alternative, ...]) -> Expression:
        fitting = tuple(each for each in union if type(each) in form.kinds)
        options = []
        if form.is_raw:
            options += [raw_strings(at, form.closer) for at in fitting if isinstance(at, Strings)]
        elif fitting:
            options.append(self._speller.value(Explicit(fitting, True)))
            if self._syntax.python_words:
                options += [python_words(at) for at in fitting if isinstance(at, Booleans | Null)]
        return sequence(literal(form.before), choice(options), literal(form.after))

    def read_name(self, key: bytes) -> str:
        return key.decode()
