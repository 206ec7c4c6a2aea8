"""Reads what the user hands over (a dict, text or a Python type) into a shape."""

from fstconstrain.frontends.schema.reading.schema import Schema, Unsupported, load_json, read_schema

__all__ = ["Schema", "Unsupported", "load_json", "read_schema"]
