"""Reads what the user hands over (a dict, text or a Python type) into a shape."""

from fstconstrain.frontends.schema.reading.schema import (
    Schema,
    Unsupported,
    load_json,
    read_schema,
    read_shape,
)

__all__ = ["Schema", "Unsupported", "load_json", "read_schema", "read_shape"]
