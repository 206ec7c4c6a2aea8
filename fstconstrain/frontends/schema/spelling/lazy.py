"""The rules through which a schema is built only where generation goes."""

from fstconstrain.expression._calls import Abridged, Lazy, Written

__all__ = ["Abridged", "Lazy", "Written"]
