from fstconstrain.frontends.regex.history import Lookbehinds

def bits(members: int) -> list[int]:
    """Return the indices of the bits that are set, from the lowest."""

class Places:
    start: int
    def __init__(self, lookbehinds: Lookbehinds | None) -> None: ...
