"""pynini, which is optional. Importing this module without it tells how to get it."""

from fstconstrain.errors import ConstraintError

__all__ = ["pynini", "pywrapfst"]


class _Missing(ConstraintError, ModuleNotFoundError):
    """Callers may expect either."""


try:
    import pynini
    import pywrapfst
except ModuleNotFoundError as error:
    missing = _Missing(
        "to_fst and from_fst need pynini, which is not installed. It has wheels only for Linux on "
        "x86-64: there, run `pip install pynini`; elsewhere, `conda install --channel conda-forge "
        "pynini`. Nothing else in fstconstrain needs it"
    )
    missing.name = "pynini"
    raise missing from error
