"""Sets of Unicode scalar values, as sorted, disjoint, non-adjacent inclusive ranges."""

from fstconstrain.expression._ranges import EVERYTHING as EVERYTHING
from fstconstrain.expression._ranges import MAX_CODE_POINT as MAX_CODE_POINT
from fstconstrain.expression._ranges import complement as complement
from fstconstrain.expression._ranges import contains as contains
from fstconstrain.expression._ranges import difference as difference
from fstconstrain.expression._ranges import from_ranges as from_ranges
from fstconstrain.expression._ranges import intersection as intersection
from fstconstrain.expression._ranges import of as of
from fstconstrain.expression._ranges import union as union

CharSet = tuple[tuple[int, int], ...]
