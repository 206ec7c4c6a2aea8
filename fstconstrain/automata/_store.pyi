from typing import Any, Protocol

class _Forgetful(Protocol):
    def forget(self) -> None: ...

class Store:
    term_count: int
    size: int
    clearings: int
    sweeps: int
    leases: int
    def clear_with(self, holder: _Forgetful) -> None: ...
    def new_table(self) -> dict[Any, Any]: ...
    def clear(self) -> None: ...

class CacheUser: ...

STORE: Store
