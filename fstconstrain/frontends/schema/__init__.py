"""Schemas: read into shapes, which are then spelled as JSON, YAML or a Python call."""

from fstconstrain.frontends.schema.errors import SchemaError, SchemaWarning
from fstconstrain.frontends.schema.json_text import json_schema, json_value

__all__ = ["SchemaError", "SchemaWarning", "json_schema", "json_value"]
