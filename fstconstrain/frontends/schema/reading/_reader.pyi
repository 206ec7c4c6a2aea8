from typing import Any

from fstconstrain.frontends.schema.errors import Refusal
from fstconstrain.frontends.schema.shapes.model import Numbers, Shape

class Snapshot:
    types: tuple[Any, ...]
    def __init__(
        self, document: Any, resources: dict[str, Any], types: tuple[Any, ...] = ()
    ) -> None: ...
    def contents(self) -> tuple[Any, dict[str, Any]]: ...
    def document(self) -> dict[str, Any]: ...

class Reader:
    has_unique_items: bool
    beyond_floats: Refusal | None
    def __init__(
        self,
        document: Any,
        resources: dict[str, Any],
        extra_keys: bool,
        dropped: list[Refusal] | None,
        formats: bool = True,
    ) -> None: ...
    def read_document(self) -> Shape: ...

def read_numbers(
    schema: dict[str, Any], keywords: frozenset[str], integer: bool
) -> Numbers | Refusal: ...
