"""Writes shapes as block-style YAML, which PyYAML loads back to the same values."""

from fstconstrain.frontends.schema.yaml.api import yaml_schema

__all__ = ["yaml_schema"]
