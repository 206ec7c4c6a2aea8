import re

from fstconstrain.frontends.regex.errors import RegexError
from fstconstrain.limits import Limits

class Scanner:
    """A pattern, read from left to right."""

    pattern: str
    at: int
    flags: str
    limits: Limits
    def __init__(self, pattern: str, flags: str = "") -> None: ...
    def take(self, text: str) -> bool:
        """Move past `text` if it comes next."""

    def take_match(self, syntax: re.Pattern[str]) -> re.Match[str] | None:
        """Move past a match of `syntax` if one comes next."""

    def count_parts(self, count: int) -> None: ...
    def error(self, reason: str, position: int | None = None) -> RegexError: ...
