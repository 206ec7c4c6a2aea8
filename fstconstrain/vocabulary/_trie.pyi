from collections.abc import Iterable

MAX_TOKEN_BYTES: int

class Trie:
    tokens: tuple[bytes | None, ...]
    depth: int
    node_count: int
    def __init__(self, tokens: tuple[bytes | None, ...], excluded_ids: Iterable[int]) -> None: ...
    def prefixes(self, data: bytes, start: int = 0) -> list[tuple[int, int]]: ...
