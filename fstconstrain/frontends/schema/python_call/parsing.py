"""Reads a valid call from its syntax tree. Nothing in the text is ever evaluated."""

import ast
from collections.abc import Mapping
from typing import Any

from fstconstrain.errors import LimitError
from fstconstrain.frontends.schema.python_call.forms import Form


def parse_expression(text: str) -> ast.expr:
    try:
        return ast.parse(text, mode="eval").body
    except (SyntaxError, MemoryError):
        # The text is valid, so this is the parser's fixed bound of about 200 open brackets.
        raise LimitError("the call nests deeper than Python's own parser can read") from None


def float_texts(tree: ast.expr, text: str) -> dict[int, str]:
    """Return how each float is written, by the `id` of the value that `Builder` gives for it."""
    lines, texts = text.encode().splitlines(), {}
    for node in ast.walk(tree):
        match node:
            case ast.UnaryOp(operand=ast.Constant(value=float(magnitude)) as constant):
                # The sign moves into the constant, as negating would make a new object.
                node.op, constant.value, constant.col_offset = (
                    ast.UAdd(),
                    -magnitude,
                    node.col_offset,
                )
            case ast.Constant(value=float(value)):
                written = lines[node.lineno - 1][node.col_offset : node.end_col_offset]
                texts[id(value)] = written.decode()
    return texts


class Builder:
    """Makes the value of an expression, from its innermost calls outwards."""

    def __init__(self, classes: Mapping[str, Any], constructors: Mapping[str, Any]) -> None:
        self._classes = classes
        self._constructors = constructors

    def arguments(self, call: ast.Call) -> dict[str, Any]:
        return {str(each.arg): self.value(each.value) for each in call.keywords}

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Call(func=ast.Name(id="set")):
                return set()
            case ast.Call(func=ast.Name(id="frozenset"), args=displays):
                return frozenset(*map(self.value, displays))
            case ast.Call(func=function):
                arguments = self.arguments(node)
                if constructor := self._constructors.get(ast.unparse(function)):
                    return constructor.validate_python(arguments, strict=False)
                return _Unbuilt(arguments)
            case ast.Attribute() | ast.Subscript():
                enum, member = _member(node)
                return self._classes[enum][member]
            case ast.List(elts=items):
                return list(map(self.value, items))
            case ast.Tuple(elts=items):
                return tuple(map(self.value, items))
            case ast.Set(elts=items):
                return set(map(self.value, items))
            case ast.Dict(keys=keys, values=values):
                pairs = zip(filter(None, keys), values, strict=True)
                return {self.value(key): self.value(value) for key, value in pairs}
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.value(operand)
        return ast.literal_eval(node)


class _Unbuilt(dict[str, Any]):
    """The arguments of a class that its holder will build. They may wait in a set."""

    __hash__ = object.__hash__  # type: ignore[assignment]


def as_json(node: ast.expr) -> Any:
    """Return the JSON value that stands for an expression in its shape."""
    match node:
        case ast.Call(func=ast.Name(id="frozenset"), args=displays):
            items = [item for each in displays if isinstance(each, ast.Set) for item in each.elts]
            return {Form.FROZENSET.tag(): list(map(as_json, items))}
        case ast.Call(func=function, keywords=keywords):
            arguments = {each.arg: as_json(each.value) for each in keywords}
            return {Form.CALL.tag(ast.unparse(function)): arguments}
        case ast.Attribute() | ast.Subscript():
            enum, member = _member(node)
            return {Form.MEMBER.tag(enum): member}
        case ast.Tuple(elts=items):
            return {Form.TUPLE.tag(): list(map(as_json, items))}
        case ast.List(elts=items):
            return list(map(as_json, items))
        case ast.Set(elts=items):
            return {Form.SET.tag(): list(map(as_json, items))}
        case ast.Dict(keys=keys, values=values):
            nodes = zip(filter(None, keys), values, strict=True)
            pairs = [[as_json(key), as_json(value)] for key, value in nodes]
            if all(isinstance(key, str) for key, _ in pairs):
                return dict(pairs)
            return {Form.PAIRS.tag(): [{Form.PAIR.tag(): pair} for pair in pairs]}
    return ast.literal_eval(node)


def _member(node: ast.Attribute | ast.Subscript) -> tuple[str, str]:
    member = node.attr if isinstance(node, ast.Attribute) else ast.literal_eval(node.slice)
    return ast.unparse(node.value), member
