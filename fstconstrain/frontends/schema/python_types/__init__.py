"""Python types, through Pydantic: what the mask allows it accepts, and what it writes is allowed.

Pydantic takes a while to import, so only a schema that is a type loads this package.
"""

from fstconstrain.frontends.schema.python_types.reader import TypeReader

__all__ = ["TypeReader"]
