"""The constraint on YAML text."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.frontends.schema.json_text import checked_order
from fstconstrain.frontends.schema.reading import Unsupported, read_schema
from fstconstrain.frontends.schema.reading.extensions import Numeral
from fstconstrain.frontends.schema.shapes import KeyOrder
from fstconstrain.frontends.schema.yaml.blocks import document
from fstconstrain.frontends.schema.yaml.partial import YamlReader


def yaml_schema(
    schema: Any,
    *,
    key_order: KeyOrder = "schema",
    extra_keys: bool | None = None,
    resources: Mapping[str, Any] | None = None,
    unsupported: Unsupported = "refuse",
    assert_formats: bool = True,
) -> Constraint:
    """Constrain the output to a block-style YAML document that is valid under a schema.

    The arguments are those of `json_schema`. `parse` returns what `yaml.safe_load` does, or an
    instance if the schema is a Python type.
    """
    checked_order(key_order)
    read = read_schema(
        schema,
        extra_keys=extra_keys,
        resources=resources,
        unsupported=unsupported,
        assert_formats=assert_formats,
    )
    recipe = partial(
        yaml_schema,
        read.source,
        key_order=key_order,
        extra_keys=extra_keys,
        unsupported=unsupported,
        assert_formats=assert_formats,
    )
    return Constraint(
        document(read.shape, key_order),
        description=f"yaml_schema({read.description})",
        recipe=recipe,
        read=partial(_read, read.convert_value),
        to_json_schema=read.document,
        reorder=partial(document, read.shape),
        make_reader=YamlReader,
    )


def _read(convert_value: Callable[[Any], Any], text: str) -> Any:
    import yaml

    return convert_value(yaml.load(text, _loader()))


@cache
def _loader() -> Any:
    """Return the safe loader, changed to keep the digits of floats."""
    import yaml

    class Loader(yaml.SafeLoader):
        pass

    Loader.add_constructor("tag:yaml.org,2002:float", lambda _, node: Numeral(node.value))
    return Loader
