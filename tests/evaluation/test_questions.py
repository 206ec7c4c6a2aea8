import gzip
from dataclasses import astuple

import pytest
from support.gpqa import HEADER, ROWS, csv_text

import fstconstrain as fc
from fstconstrain.evaluation import read_questions

EXPECTED = [(row[1], row[2], tuple(row[3:])) for row in ROWS]
SAVINGS = {
    "plain": csv_text().encode(),
    "gzip": gzip.compress(csv_text().encode()),
    "gzipped utf-16": gzip.compress(csv_text().encode("utf-16")),
    "bom and crlf": csv_text().replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": csv_text().replace("\n", "\r").encode(),
    "semicolons": f"sep=;\n{csv_text(delimiter=';')}".encode(),
    "unicode text": csv_text(delimiter="\t").encode("utf-16"),
    "title and blanks": csv_text([["My quiz"], [], HEADER, [""] * 6, *ROWS, []]).encode(),
    "other columns": csv_text([[*row[::-1], ""] for row in [HEADER, *ROWS]]).encode(),
    "loose header": csv_text([[f" {name.upper()}_" for name in HEADER], *ROWS]).encode(),
    "two files joined": csv_text([HEADER, *ROWS[:2], HEADER, *ROWS[2:]]).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "questions").write_bytes(data)
        return [astuple(question) for question in read_questions(tmp_path / "questions")]

    return read


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_saving_gives_the_same_questions(read, saving):
    assert read(SAVINGS[saving]) == EXPECTED


def test_a_code_page_is_read_with_a_warning(read):
    with pytest.warns(UserWarning, match="line 4.*Windows-1252"):
        assert read(csv_text().encode("cp1252")) == EXPECTED


BROKEN = {
    "has no column 'Question'": csv_text(ROWS),
    "has no column 'Incorrect Answer 3'": csv_text([row[:-1] for row in [HEADER, *ROWS]]),
    "line 4: 'Incorrect Answer 3' is empty": csv_text([HEADER, ROWS[0], ROWS[1][:-1]]),
    "line 2: the row has more cells": csv_text([HEADER, [*ROWS[1], "spill"]]),
    "line 8: unexpected end of data": csv_text() + 'r6,"never closed,a,b,c,d\n',
    "no questions": csv_text([HEADER]),
    "damaged gzip": gzip.compress(csv_text().encode())[:-20],
    "save the sheet as CSV": b"PK\x03\x04 a workbook",
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_is_named_and_never_quoted(read, message):
    data = BROKEN[message]
    with pytest.raises(fc.ConstraintError, match=message) as caught:
        read(data.encode() if isinstance(data, str) else data)
    assert not [row for row in ROWS if row[1][:12] in str(caught.value)]


def test_a_gzip_bomb_meets_the_size_limit(read):
    with pytest.raises(fc.LimitError, match="max_source_size"):
        read(gzip.compress(b" " * 1_000_000) * 2_000)
