"""GPQA's CSV files, as published or as a spreadsheet saves them again.

GPQA's authors ask that no question be shown, so no message here quotes a cell.
"""

import csv
import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from fstconstrain.errors import ConstraintError, LimitError
from fstconstrain.frontends.text_files import read_text
from fstconstrain.limits import check_limit, get_limits

COLUMNS = (
    "Question",
    "Correct Answer",
    "Incorrect Answer 1",
    "Incorrect Answer 2",
    "Incorrect Answer 3",
)
_DELIMITERS = ",;\t|"
_MAX_TITLE_ROWS = 20
_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True, repr=False)
class Question:
    """A question with one correct answer and three wrong ones. Its repr shows none of them."""

    text: str
    correct: str
    incorrect: tuple[str, str, str]


def read_questions(path: str | os.PathLike[str]) -> list[Question]:
    """Read a CSV file, gzipped or not, that has GPQA's question and answer columns."""
    name = os.fspath(path)
    text = re.sub(r"\r\n?", "\n", _decode(_read_bytes(name), name))
    delimiter, header_line, header = _find_header(text, name)
    places = [header.index(_folded(column)) for column in COLUMNS]
    questions = []
    for line, row in _rows(text, delimiter, name):
        if line <= header_line or not any(row) or list(map(_folded, row)) == header:
            continue
        if any(row[len(header) :]):
            raise ConstraintError(
                f"{name}, line {line}: the row has more cells than the header; put quotes "
                f"around each cell that holds {delimiter!r}"
            )
        cells = [row[place] if place < len(row) else "" for place in places]
        if not all(cells):
            raise ConstraintError(
                f"{name}, line {line}: {COLUMNS[cells.index('')]!r} is empty; fill it in, or "
                "remove the row"
            )
        questions.append(Question(cells[0], cells[1], (cells[2], cells[3], cells[4])))
    if not questions:
        raise ConstraintError(f"{name} has a header and no questions")
    return questions


def _read_bytes(name: str) -> bytes:
    most = get_limits().max_source_size + 1
    try:
        with open(name, "rb") as file:
            is_zipped = file.peek(2).startswith(_GZIP_MARK)
            data = gzip.GzipFile(fileobj=file).read(most) if is_zipped else file.read(most)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise ConstraintError(f"{name} is a damaged gzip file; fetch it again") from None
    except OSError as error:
        raise ConstraintError(f"cannot read {name}: {error.strerror}") from None
    check_limit("max_source_size", len(data), f"the size of {name}")
    if data.startswith(_WORKBOOK_MARKS):
        raise ConstraintError(f"{name} is a workbook or a zip archive; save the sheet as CSV")
    return data


def _decode(data: bytes, name: str) -> str:
    try:
        return read_text(data, f"file {name}")
    except LimitError:
        raise
    except ConstraintError as error:
        # Excel's ordinary "CSV" is in the system's code page, which the file does not record.
        try:
            text = data.decode("cp1252")
        except UnicodeDecodeError:
            raise error from None
        warnings.warn(f"{error}. Reading it as Windows-1252.", stacklevel=3)
        return text


def _find_header(text: str, name: str) -> tuple[str, int, list[str]]:
    """Find the early row that names every column. Return its delimiter, line and cells."""
    missing = list(COLUMNS)
    for delimiter in _DELIMITERS:
        try:
            for line, row in islice(_rows(text, delimiter, name), _MAX_TITLE_ROWS):
                header = list(map(_folded, row))
                absent = [column for column in COLUMNS if _folded(column) not in header]
                if not absent:
                    return delimiter, line, header
                missing = min(missing, absent, key=len)
        except ConstraintError:
            continue  # Quotes make no sense under the wrong delimiter.
    raise ConstraintError(
        f"{name} has no column {missing[0]!r}; its header must name {', '.join(COLUMNS)}"
    )


def _rows(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line and its trimmed cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ConstraintError(f"{name}, line {line}: {error}; check the row's quotes") from None


def _folded(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()
