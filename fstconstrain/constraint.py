"""The `Constraint` class: an expression, with the ways to use and combine it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, get_origin

from fstconstrain.automata import DONE, FAIL, CacheUser, Term, is_regular, lower
from fstconstrain.composition.matching import matches_text
from fstconstrain.decoding import CompiledConstraint
from fstconstrain.decoding.compiled import LimitedConstraint
from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.inspection import Explanation, blame_key_order, character_picture, explain
from fstconstrain.limits import bounded_recursion, check_limit, local_limits, within, within_kept
from fstconstrain.partial import Framed, MakeReader, OneOf, PartialParser, Rereading, Silent
from fstconstrain.vocabulary import Vocabulary

if TYPE_CHECKING:
    import pynini


class Constraint:
    """An immutable set of texts, independent of any tokenizer.

    Make one with `regex`, `json_schema`, `grammar` and their kin, not by calling this class.
    """

    __slots__ = (
        "__weakref__",
        "_depth",
        "_description",
        "_draw",
        "_expression",
        "_make_reader",
        "_named_tokens",
        "_read",
        "_recipe",
        "_reorder",
        "_term",
        "_to_json_schema",
        "_user",
        "kept_limits",
    )

    _from_type: ClassVar[Callable[[Any], Constraint]]
    """Makes an operand of a type. That takes a front end, so `frontends.coercion` sets it."""

    def __init__(
        self,
        expression: Expression,
        *,
        description: str,
        recipe: partial[Constraint],
        read: Callable[[str], Any] = str,
        to_json_schema: Callable[[], dict[str, Any]] | None = None,
        reorder: Callable[[Any], Expression] | None = None,
        make_reader: MakeReader | None = None,
        draw: Callable[[str, int], Picture] | None = None,
        named_tokens: frozenset[str | int] = frozenset(),
    ) -> None:
        """`recipe` makes the constraint anew after pickling; `read` parses a matching text.

        `reorder` gives the expression under another `key_order`, for `explain`.
        `draw` makes a better picture than the automaton's, from a title and `max_states`.
        `make_reader` is for unfinished texts; without it, only bare text has partial values.
        """
        self._expression = expression
        self._description = description if len(description) <= 200 else f"{description[:197]}..."
        self._recipe = recipe
        self._named_tokens = named_tokens
        self._read = read
        self._make_reader: MakeReader = make_reader or (
            partial(Rereading, str) if read is str else Silent
        )
        self._to_json_schema = to_json_schema
        self._reorder = reorder
        self._draw = draw
        self._depth = 0
        self.kept_limits = local_limits.get()
        self._user = CacheUser()
        self._term = lower(expression, self._user)
        if self._term is FAIL:
            raise ConstraintError(f"{self!r} matches no text; loosen it")

    @property
    def expression(self) -> Expression:
        """The tree behind the constraint, for other stages. It is not a stable interface."""
        return self._expression

    @within_kept
    def matches(self, text: str, *, vocabulary: Vocabulary | None = None) -> bool:
        """Tell whether the whole of `text` is valid.

        A constraint that counts tokens needs `vocabulary`, and accepts any tokenization.
        """
        if not isinstance(text, str):
            raise ConstraintError(f"expected text as a str, not {type(text).__name__}")
        return matches_text(self._term, text, vocabulary)

    def parse(self, text: str, *, vocabulary: Vocabulary | None = None) -> Any:
        """Return the value that a valid text stands for, and raise on any other text."""
        if not self.matches(text, vocabulary=vocabulary):
            reason = self.explain(text, vocabulary=vocabulary).message
            raise ConstraintError(f"the text does not match {self!r}: {reason}")
        return self.read(text)

    def partial_parser(self) -> PartialParser:
        """Return a parser for one output as it arrives, whose `feed` gives the value so far."""
        return PartialParser(self._term, self._make_reader())

    @within_kept
    def explain(self, text: str, *, vocabulary: Vocabulary | None = None) -> Explanation:
        """Show where a text fails to match, and what was expected there."""
        explanation = explain(self._term, text, vocabulary)
        return blame_key_order(explanation, self._term_in_order, vocabulary)

    @within_kept
    def draw(self, *, max_states: int = DEFAULT_MAX_STATES) -> Picture:
        """Draw the automaton over characters, or a grammar's rules, as far as they fit."""
        if self._draw:
            return self._draw(repr(self), max_states)
        return character_picture(self._term, repr(self), max_states)

    @within_kept
    def read(self, text: str) -> Any:
        """Like `parse`, for a text that is already known to be valid."""
        with bounded_recursion():
            return self._read(text)

    def compile(self, vocabulary: Vocabulary) -> CompiledConstraint:
        """Compose the constraint with a vocabulary. States are worked out on first visit."""
        term = self._term
        if isinstance(vocabulary, Vocabulary):
            if self._named_tokens:
                _refuse_named_ends(self._named_tokens, vocabulary)
            if vocabulary.closing:
                term = self._closed_by(vocabulary.closing)
        if self.kept_limits is None and local_limits.get() is None:
            return CompiledConstraint(term, vocabulary, self)
        return within(self.kept_limits, LimitedConstraint, term, vocabulary, self)

    @within_kept
    def to_fst(self) -> pynini.Fst:
        """Return a regular constraint as a pynini acceptor. Byte b is label b, and NUL is 256."""
        from fstconstrain.export.fst import byte_acceptor

        self._regular("to_fst")
        return byte_acceptor(self._term)

    @within_kept
    def to_regex(self) -> str:
        """Return a regular constraint as a pattern that `regex` reads as the same language."""
        from fstconstrain.export.regex import to_regex

        return to_regex(self._regular("to_regex"))

    @within_kept
    def to_json_schema(self) -> dict[str, Any]:
        """Return a new copy of the JSON Schema behind the constraint, to show in a prompt."""
        if self._to_json_schema is None:
            raise ConstraintError(
                f"{self!r} has no JSON Schema; ask the part that json_schema or yaml_schema made"
            )
        with bounded_recursion():
            return self._to_json_schema()

    def __add__(self, other: Any) -> Constraint:
        return _chain(_concatenation, self, other)

    def __radd__(self, other: Any) -> Constraint:
        return _chain(_concatenation, other, self)

    def __or__(self, other: Any) -> Constraint:
        return _chain(_alternation, self, other)

    def __ror__(self, other: Any) -> Constraint:
        return _chain(_alternation, other, self)

    def __and__(self, other: Any) -> Constraint:
        return _chain(_intersection, self, other)

    def __rand__(self, other: Any) -> Constraint:
        return _chain(_intersection, other, self)

    def __sub__(self, other: Any) -> Constraint:
        return _chain(_difference, self, other)

    def __rsub__(self, other: Any) -> Constraint:
        return _chain(_difference, other, self)

    def __repr__(self) -> str:
        return self._description

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_()

    def __reduce__(self) -> tuple[Any, ...]:
        return within, (self.kept_limits, self._recipe)

    def __deepcopy__(self, memo: dict[int, Any]) -> Constraint:
        return self

    @within_kept
    def _closed_by(self, closing: bytes) -> Term:
        closed = self._term + lower(build.literal(closing.decode()))
        return closed | DONE if self._term.accepting else closed

    def _term_in_order(self, key_order: str) -> Term:
        return self._in_order(key_order, {})._term

    def _in_order(self, key_order: str, known: dict[Constraint, Constraint]) -> Constraint:
        """Make the constraint anew, with every schema in it under `key_order`."""
        if self not in known:
            recipe, made = self._recipe, self
            if self._reorder is not None:
                made = Constraint(self._reorder(key_order), description=repr(self), recipe=recipe)
            else:
                parts = [
                    each._in_order(key_order, known) if isinstance(each, Constraint) else each
                    for each in recipe.args
                ]
                if any(new is not old for new, old in zip(parts, recipe.args, strict=True)):
                    made = recipe.func(*parts, **recipe.keywords)
            known[self] = made
        return known[self]

    def _regular(self, use: str) -> Expression:
        """Return the expression if it is a regular language of text alone, or refuse `use`."""
        if self._term.names_tokens:
            raise ConstraintError(f"{use} works on text alone, and {self!r} names or counts tokens")
        if not is_regular(self._expression):
            raise ConstraintError(
                f"{use} needs a regular constraint, and {self!r} is recursive or remembers "
                "values; bound its depth, or write it as a regex"
            )
        return self._expression


def tokens_named_by(parts: Iterable[Constraint | str]) -> frozenset[str | int]:
    """Return the names and the ids of the single tokens that some constraints ask for."""
    return frozenset().union(*(each._named_tokens for each in parts if not isinstance(each, str)))


def _refuse_named_ends(named: frozenset[str | int], vocabulary: Vocabulary) -> None:
    """No class of tokens holds an EOS, so the branch that names one could never be taken."""
    for token in sorted(named, key=str):
        token_id = vocabulary.special_tokens.get(token) if isinstance(token, str) else token
        if token_id in vocabulary.eos_token_ids:
            raise ConstraintError(
                f"the grammar names the token {token}, but an EOS token cannot be named, since it "
                "ends generation; leave it out, and it will come wherever the grammar can end"
            )


def _chain(operation: Callable[..., Constraint], left: Any, right: Any) -> Constraint:
    """Apply an operator. A chain of one operator stays flat, so it may be of any length."""
    left, right = _operand(operation, left), _operand(operation, right)
    is_chain = isinstance(left, Constraint) and left._recipe.func is operation
    kept = [each.kept_limits or {} for each in (left, right) if isinstance(each, Constraint)]
    highest = dict(sorted((item for each in kept for item in each.items()), key=itemgetter(1)))
    return within(highest or None, operation, *(left._recipe.args if is_chain else (left,)), right)


def _operand(operation: Callable[..., Constraint], value: Any) -> Constraint | str:
    if isinstance(value, Constraint):
        return value
    if isinstance(value, type) or get_origin(value):
        return Constraint._from_type(value)
    if isinstance(value, str) and operation is _concatenation:
        try:
            return value.encode().decode()
        except UnicodeEncodeError:
            reason = "holds a lone surrogate, which no model can write; remove it"
            raise ConstraintError(f"{value!r:.80} {reason}") from None
    raise TypeError(
        f"a constraint combines with another or with a type, not with {type(value).__name__}; "
        "text may stand beside +, and elsewhere needs choice([text])"
    )


def _concatenation(*operands: Constraint | str) -> Constraint:
    expression = build.sequence(
        *(build.literal(each) if isinstance(each, str) else each.expression for each in operands)
    )
    places = [at for at, each in enumerate(operands) if isinstance(each, Constraint)]
    inner = operands[places[0]]
    assert isinstance(inner, Constraint)
    if len(places) > 1 or inner._read is str:
        return _combined(_concatenation, "+", operands, expression, str, _schema_among(operands))
    # Strings alone stand around one value, so they are its frame.
    before = sum(len(str(each)) for each in operands[: places[0]])
    after = sum(len(str(each)) for each in operands[places[0] + 1 :])

    def read(text: str) -> Any:
        return inner.read(text[before : len(text) - after])

    framed = partial(Framed, inner._make_reader, before, after)
    return _combined(_concatenation, "+", operands, expression, read, inner._to_json_schema, framed)


def _alternation(*operands: Constraint) -> Constraint:
    def read(text: str) -> Any:
        for operand in operands:
            if not operand._term.counts_tokens and operand.matches(text):
                return operand.read(text)
        # Without a vocabulary, an operand that counts tokens is known only by elimination.
        counting = [operand for operand in operands if operand._term.counts_tokens]
        return counting[0].read(text) if len(counting) == 1 else text

    expression = build.choice(operand.expression for operand in operands)
    if all(operand._read is str for operand in operands):
        return _combined(_alternation, "|", operands, expression, str, None)
    one_of = partial(OneOf, [(operand._term, operand._make_reader) for operand in operands])
    return _combined(_alternation, "|", operands, expression, read, None, one_of)


def _intersection(*operands: Constraint) -> Constraint:
    expression = build.intersect(*(operand._regular("&") for operand in operands))
    typed = next((operand for operand in operands if operand._read is not str), operands[0])
    schema = _schema_among(operands)
    return _combined(
        _intersection, "&", operands, expression, typed._read, schema, typed._make_reader
    )


def _difference(*operands: Constraint) -> Constraint:
    kept, *removed = (operand._regular("-") for operand in operands)
    expression = build.subtract(kept, build.choice(removed))
    first = operands[0]
    return _combined(
        _difference,
        "-",
        operands,
        expression,
        first._read,
        first._to_json_schema,
        first._make_reader,
    )


def _schema_among(operands: tuple[Constraint | str, ...]) -> Callable[[], dict[str, Any]] | None:
    """Return the way to the JSON Schema of the operands, if just one of them has any."""
    found = [each._to_json_schema for each in operands if isinstance(each, Constraint)]
    schemas = list(filter(None, found))
    return schemas[0] if len(schemas) == 1 else None


def _combined(
    operation: Callable[..., Constraint],
    sign: str,
    operands: tuple[Constraint | str, ...],
    expression: Expression,
    read: Callable[[str], Any],
    to_json_schema: Callable[[], dict[str, Any]] | None,
    make_reader: MakeReader | None = None,
) -> Constraint:
    depth = 1 + max(each._depth for each in operands if isinstance(each, Constraint))
    check_limit("max_nesting", depth, "the nesting of operators")
    combined = Constraint(
        expression,
        description=f"({f' {sign} '.join(map(repr, operands[:20]))})",
        recipe=partial(operation, *operands),
        read=read,
        to_json_schema=to_json_schema,
        make_reader=make_reader,
        named_tokens=tokens_named_by(operands),
    )
    combined._depth = depth
    return combined
