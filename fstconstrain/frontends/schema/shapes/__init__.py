"""Sets of JSON values, and the order in which their parts may come, apart from any spelling.

To spell a shape, take its `alternatives`. Scalars describe themselves. For objects and arrays,
`members_of` and `items_of` give state machines in which every move leads to a valid end.
"""

from fstconstrain.frontends._bits import set_bits
from fstconstrain.frontends.schema.shapes._emptiness import alternatives, is_satisfiable
from fstconstrain.frontends.schema.shapes._machines import (
    is_in_schema_order,
    is_simple,
    items_of,
    members_of,
    simple_run,
)
from fstconstrain.frontends.schema.shapes._ordering import Member, Progress
from fstconstrain.frontends.schema.shapes.items import Item, Items, Position, Run
from fstconstrain.frontends.schema.shapes.members import Ending, KeyOrder, Members
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    NEVER,
    Alternative,
    Arrays,
    Booleans,
    Null,
    Numbers,
    Objects,
    Shape,
    Strings,
    target,
)
from fstconstrain.frontends.schema.shapes.recursion import is_shallow
from fstconstrain.frontends.schema.shapes.strings import string_language

__all__ = [
    "ANYTHING",
    "NEVER",
    "Alternative",
    "Arrays",
    "Booleans",
    "Ending",
    "Item",
    "Items",
    "KeyOrder",
    "Member",
    "Members",
    "Null",
    "Numbers",
    "Objects",
    "Position",
    "Progress",
    "Run",
    "Shape",
    "Strings",
    "alternatives",
    "is_in_schema_order",
    "is_satisfiable",
    "is_shallow",
    "is_simple",
    "items_of",
    "members_of",
    "set_bits",
    "simple_run",
    "string_language",
    "target",
]
