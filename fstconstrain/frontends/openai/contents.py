"""The part of a structural tag that a JSON Schema describes."""

from fstconstrain.errors import ConstraintError
from fstconstrain.expression.build import sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.markers import tags_in
from fstconstrain.frontends.openai.fields import Fields
from fstconstrain.frontends.openai.styles import STYLES
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.schema.reading import read_schema
from fstconstrain.frontends.schema.shapes import KeyOrder, Objects, alternatives
from fstconstrain.frontends.schema.shapes.model import Explicit
from fstconstrain.frontends.schema.spelling.layout import MAX_WHITESPACE, Layout
from fstconstrain.frontends.tools.arguments import ArgumentWriter
from fstconstrain.frontends.tools.misplaced import check_is_schema


def schema_content(fields: Fields, key_order: KeyOrder) -> Expression:
    is_old = fields.get("type", str) == "qwen_xml_parameter"
    style = "qwen_xml" if is_old else fields.one_of("style", ["json", *STYLES])
    if fields.texts("excludes", ()):
        raise ConstraintError(f"{fields.place}.excludes is not supported; use a pattern")
    key_order = "any" if fields.get("any_order", bool, False) else key_order
    most = fields.count("max_whitespace_cnt", None)
    layout = Layout(max_whitespace=MAX_WHITESPACE if most is None else most)
    syntax = STYLES.get(style)
    writer = ArgumentWriter(syntax, layout, key_order, tags_in(syntax.texts) if syntax else ())
    schema = fields.get("json_schema", object)
    try:
        check_is_schema(schema)
        # As in XGrammar, an object has undeclared keys only where its schema says so.
        shape = read_schema(schema, extra_keys=False).shape
        if syntax is None:
            return writer.arguments(shape)
        objects = tuple(each for each in alternatives(shape) if isinstance(each, Objects))
        if not objects:
            raise SchemaError(f'the style {style} needs a schema with "type": "object"')
        gap = layout.spacing(0).gap
        return sequence(gap, writer.arguments(Explicit(objects, True)), gap)
    except SchemaError as error:
        raise SchemaError(f"in {fields.place}: {error}") from error
