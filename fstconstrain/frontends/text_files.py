"""Source texts as people save them: with a byte-order mark, or in UTF-16."""

import codecs
import os

from fstconstrain.errors import ConstraintError
from fstconstrain.limits import check_limit, get_limits

_MAX_CHARACTER_BYTES = 4
# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def read_text(source: str | bytes | os.PathLike[str], what: str) -> str:
    """Return the text of a str, a file's bytes or a path, without a byte-order mark.

    `what` names the text in errors, as "grammar" does. Line endings are left as they are.
    """
    if isinstance(source, os.PathLike):
        source = _read_file(source, what)
    if isinstance(source, bytes):
        check_limit("max_source_size", len(source) // _MAX_CHARACTER_BYTES, f"the {what}'s length")
        source = _decode(source, what)
    if not isinstance(source, str):
        raise ConstraintError(
            f"expected the {what} as a str, bytes or a Path, not {type(source).__name__}"
        )
    check_limit("max_source_size", len(source), f"the {what}'s length")
    return source.removeprefix("\ufeff")


def _read_file(path: os.PathLike[str], what: str) -> bytes:
    most = (get_limits().max_source_size + 1) * _MAX_CHARACTER_BYTES
    data = bytearray()
    try:
        with open(path, "rb") as file:
            while len(data) < most and (block := file.read(1 << 20)):
                data += block
    except (OSError, ValueError) as error:
        raise ConstraintError(f"cannot read the {what}: {error}") from None
    return bytes(data)


def _decode(data: bytes, what: str) -> str:
    encoding = _encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ConstraintError(
            f"line {line} of the {what} is not valid {encoding.upper()} ({error.reason}); "
            "save it as UTF-8"
        ) from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of an ASCII first character.
    if data[:2].count(0) == 1 and len(data) % 2 == 0:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
