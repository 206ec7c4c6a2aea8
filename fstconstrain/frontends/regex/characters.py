"""What single characters and their escapes mean in every dialect."""

import string
from functools import lru_cache

from fstconstrain.expression import charset
from fstconstrain.expression.build import chars
from fstconstrain.expression.nodes import Expression, Literal
from fstconstrain.frontends.regex.unicode import Case

SHORTHAND_LETTERS = frozenset("dDsSwW")
ASCII_SHORTHANDS = {
    "d": charset.of(string.digits),
    "s": charset.of(string.whitespace),
    "w": charset.of(string.ascii_letters + string.digits + "_"),
}
CONTROL_ESCAPES = {"f": 0x0C, "n": 0x0A, "r": 0x0D, "t": 0x09, "v": 0x0B}


@lru_cache(maxsize=1024)
def character(code: int, case: Case) -> Expression:
    members = case.fold(charset.from_ranges([(code, code)]))
    return Literal(chr(code)) if members == ((code, code),) else chars(members)
