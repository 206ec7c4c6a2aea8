"""Schemas: read into shapes, which are then spelled as JSON, YAML or a Python call."""
