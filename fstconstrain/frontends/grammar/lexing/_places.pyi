from fstconstrain.frontends.regex.history import Lookbehinds

class Places:
    start: int
    def __init__(self, lookbehinds: Lookbehinds | None) -> None: ...
