"""How a call's arguments are written: as a JSON object, or as a list of parameters."""

from fstconstrain.frontends.tools.arguments.reading import ArgumentReader, json_readings
from fstconstrain.frontends.tools.arguments.syntax import KINDS, Form, Notation, Syntax
from fstconstrain.frontends.tools.arguments.writing import ArgumentWriter

__all__ = [
    "KINDS",
    "ArgumentReader",
    "ArgumentWriter",
    "Form",
    "Notation",
    "Syntax",
    "json_readings",
]
