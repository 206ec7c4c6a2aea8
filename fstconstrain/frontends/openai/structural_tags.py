"""XGrammar's structural tags: a tree of fixed texts, schemas, and free text with triggers."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar import grammar
from fstconstrain.frontends.markers import (
    checked_text,
    special,
    tags_in,
    text_before,
    text_without_any,
    with_specials,
)
from fstconstrain.frontends.openai.contents import schema_content
from fstconstrain.frontends.openai.fields import Fields
from fstconstrain.frontends.regex import regex
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.limits import bounded_recursion
from fstconstrain.vocabulary.reading import text_tokenizer

Ends = tuple[str, ...]
"""The ends of the tag around a format, which its free text may not hold."""


def structural_tag(tag: Any, tokenizer: Any, key_order: KeyOrder) -> Constraint:
    """Take the current shape, with a "format", or the older one, with "structures"."""
    if isinstance(tag, str):
        try:
            tag = json.loads(tag)
        except json.JSONDecodeError as error:
            raise ConstraintError(f"the structural tag is not JSON: {error}") from None
    names = _TokenNames(tokenizer)
    with bounded_recursion():
        top = Fields(tag, "structural_tag")
        top.one_of("type", ["structural_tag"])
        format = top.child("format") if "structures" not in tag else _from_structures(top)
        top.check_all_read()
        expression = _Translator(names, key_order).format(format, ())
        recipe = partial(structural_tag, copy.deepcopy(tag), dict(names), key_order)
    return Constraint(expression, description="from_openai(structural_tag)", recipe=recipe)


def _from_structures(top: Fields) -> Fields:
    tags = []
    for each in top.children("structures"):
        content = {"type": "json_schema", "json_schema": each.get("schema", object)}
        tags.append(
            {"begin": each.get("begin", str), "content": content, "end": each.get("end", str)}
        )
        each.check_all_read()
    format = {"type": "triggered_tags", "triggers": top.texts("triggers"), "tags": tags}
    return Fields(format, top.place)


class _TokenNames(dict[int, str]):
    """The names of the ids that were asked for, which stand for the tokenizer in a pickle."""

    def __init__(self, tokenizer: Any) -> None:
        super().__init__(tokenizer if isinstance(tokenizer, dict) else {})
        self._tokenizer = None if isinstance(tokenizer, dict) else tokenizer

    def name(self, token: object, place: str) -> str:
        if type(token) is not int:
            return checked_text(token, f"the token at {place}")
        if token not in self:
            if self._tokenizer is None:
                raise ConstraintError(f"{place} names a token by its id; pass the tokenizer")
            added = text_tokenizer(self._tokenizer).added_tokens_decoder
            if token not in added:
                raise ConstraintError(f"{place}: {token} is no added token; use a const_string")
            self[token] = str(added[token])
        return self[token]


class _Translator:
    """Each public method reads the format of its name."""

    def __init__(self, names: _TokenNames, key_order: KeyOrder) -> None:
        self._names, self._key_order = names, key_order

    def format(self, fields: Fields, ends: Ends) -> Expression:
        kind = fields.get("type", str)
        if kind not in _FORMATS:
            raise ConstraintError(
                f"{fields.place} has the type {kind!r:.80}; use one of {', '.join(_FORMATS)}"
            )
        expression = _FORMATS[kind](self, fields, ends)
        fields.check_all_read()
        return expression

    def const_string(self, fields: Fields, ends: Ends) -> Expression:
        return _text(fields.get("value", str))

    def token(self, fields: Fields, ends: Ends) -> Expression:
        return special(self._names.name(fields.get("token", object), fields.place))

    def schema(self, fields: Fields, ends: Ends) -> Expression:
        return schema_content(fields, self._key_order)

    def regex(self, fields: Fields, ends: Ends) -> Expression:
        return regex(fields.get("pattern", str)).expression

    def grammar(self, fields: Fields, ends: Ends) -> Expression:
        is_gbnf = fields.one_of("syntax", ["ebnf", "gbnf", "lark"]) == "gbnf"
        text = fields.get("grammar", str)
        return grammar(text, syntax="gbnf" if is_gbnf else "xgrammar").expression

    def any_text(self, fields: Fields, ends: Ends) -> Expression:
        text = text_without_any([*self._excluded(fields), *ends])
        if (most := fields.count("max_chars", None)) is not None:
            text = build.intersect(text, build.repeat(build.ANY_CHAR, 0, most))
        if fields.count("max_tokens", None) is not None:
            raise ConstraintError(f"{fields.place}.max_tokens is not supported; use max_chars")
        return text

    def sequence(self, fields: Fields, ends: Ends) -> Expression:
        return build.sequence(*[self.format(each, ends) for each in fields.children("elements")])

    def either(self, fields: Fields, ends: Ends) -> Expression:
        return build.choice([self.format(each, ends) for each in fields.children("elements")])

    def repeat(self, fields: Fields, ends: Ends) -> Expression:
        bounds = _BOUNDS.get(fields.get("type", str))
        if bounds is None:
            is_bounded = fields.get("max", int) != -1
            bounds = fields.count("min") or 0, fields.count("max") if is_bounded else None
            if bounds[1] is not None and bounds[0] > bounds[1]:
                raise ConstraintError(f"{fields.place}.min is above its max; use -1 for no max")
        return build.repeat(self.format(fields.child("content"), ends), *bounds)

    def tag(self, fields: Fields, ends: Ends) -> Expression:
        return build.sequence(*self._tag(fields)[1:])

    def tags_with_separator(self, fields: Fields, ends: Ends) -> Expression:
        tag = build.choice([self.tag(each, ends) for each in fields.children("tags")])
        most = 1 if fields.get("stop_after_first", bool, False) else None
        tags = build.separated(tag, _text(fields.get("separator", str)), 1, most)
        return tags if fields.get("at_least_one", bool, False) else build.optional(tags)

    def triggered_tags(self, fields: Fields, ends: Ends) -> Expression:
        by_token = fields.get("type", str) != "triggered_tags"
        triggers = self._tokens(fields, "trigger_tokens") if by_token else fields.texts("triggers")
        branches: dict[str, list[Expression]] = {trigger: [] for trigger in triggers}
        for each in fields.children("tags"):
            begin, *parts = self._tag(each)
            owners = [trigger for trigger in branches if begin.startswith(trigger)]
            if len(owners) != 1:
                raise ConstraintError(
                    f"{each.place}.begin must start with exactly one trigger, not {len(owners)}"
                )
            if _is_shared(owners[0], by_token):
                parts[0] = _text(begin.removeprefix(owners[0]))
            branches[owners[0]].append(build.sequence(*parts))
        tags = {
            trigger: build.sequence(
                _text(trigger * _is_shared(trigger, by_token)), build.choice(listed)
            )
            for trigger, listed in branches.items()
        }
        is_due, is_single = (
            fields.get(key, bool, False) for key in ("at_least_one", "stop_after_first")
        )
        rest = _dispatch(tags, [*self._excluded(fields), *ends], loops=not is_single)
        if not is_due:
            return rest
        return build.sequence(build.choice(tags.values()), build.EMPTY if is_single else rest)

    def dispatch(self, fields: Fields, ends: Ends) -> Expression:
        by_token, branches = fields.get("type", str) != "dispatch", {}
        for at, rule in enumerate(fields.get("rules", list | tuple)):
            place = f"{fields.place}.rules[{at}]"
            if not isinstance(rule, list | tuple) or len(rule) != 2:
                raise ConstraintError(f"{place} must be a pair of a pattern and a format")
            name = self._names.name(rule[0], place) if by_token else checked_text(rule[0], place)
            if name in branches:
                raise ConstraintError(f'{place} repeats {name!r:.80}; join the two with "or"')
            content = self.format(Fields(rule[1], place), ends)
            branches[name] = build.sequence(special(name) if by_token else _text(name), content)
        loops = fields.get("loop", bool, True)
        return _dispatch(branches, [*self._excluded(fields), *ends], loops=loops)

    def _tag(self, fields: Fields) -> tuple[str, Expression, Expression, Expression]:
        """Return the text of a tag's begin, and then its three parts."""
        fields.one_of("type", ["tag"])
        ((name, begin),) = self._edges(fields, "begin", str | Mapping).items()
        ends = self._edges(fields, "end", str | Mapping | list)
        content = self.format(fields.child("content"), tuple(filter(None, ends)))
        fields.check_all_read()
        return name, begin, content, build.choice(ends.values())

    def _edges(self, fields: Fields, key: str, kinds: Any) -> dict[str, Expression]:
        given = fields.get(key, kinds)
        if isinstance(given, Mapping):
            name = self._names.name(given.get("token"), f"{fields.place}.{key}")
            return {name: special(name)}
        return {
            text: _text(text)
            for text in ([given] if isinstance(given, str) else fields.texts(key, empty=True))
        }

    def _excluded(self, fields: Fields) -> list[str]:
        return [*fields.texts("excludes", ()), *self._tokens(fields, "exclude_tokens")]

    def _tokens(self, fields: Fields, key: str) -> list[str]:
        return [
            self._names.name(each, f"{fields.place}.{key}") for each in fields.get(key, list, [])
        ]


def _text(text: str) -> Expression:
    return with_specials(text and checked_text(text, "a tag's text"), tags_in(text))


def _is_shared(trigger: str, by_token: bool) -> bool:
    """A trigger is written once for all its tags, unless that would cut a special token in two."""
    return not by_token and any(map(trigger.endswith, tags_in(trigger)))


def _dispatch(branches: dict[str, Expression], excluded: Sequence[str], loops: bool) -> Expression:
    """Free text, in which a trigger starts its branch. Each branch includes its trigger."""
    stops = [*branches, *excluded]
    text = text_without_any(stops)
    entered = build.choice(
        build.sequence(text_before(trigger, stops), branch) for trigger, branch in branches.items()
    )
    return build.sequence(build.repeat(entered), text) if loops else build.choice([text, entered])


_BOUNDS: dict[str, tuple[int, int | None]] = {
    "optional": (0, 1),
    "plus": (1, None),
    "star": (0, None),
}
_FORMATS: dict[str, Callable[[_Translator, Fields, Ends], Expression]] = {
    "const_string": _Translator.const_string,
    "json_schema": _Translator.schema,
    "qwen_xml_parameter": _Translator.schema,
    "regex": _Translator.regex,
    "grammar": _Translator.grammar,
    "any_text": _Translator.any_text,
    "any_tokens": _Translator.any_text,
    "token": _Translator.token,
    "sequence": _Translator.sequence,
    "or": _Translator.either,
    **dict.fromkeys([*_BOUNDS, "repeat"], _Translator.repeat),
    "tag": _Translator.tag,
    "tags_with_separator": _Translator.tags_with_separator,
    "triggered_tags": _Translator.triggered_tags,
    "token_triggered_tags": _Translator.triggered_tags,
    "dispatch": _Translator.dispatch,
    "token_dispatch": _Translator.dispatch,
}
