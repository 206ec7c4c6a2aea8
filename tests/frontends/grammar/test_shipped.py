"""The shipped grammars and the SQL example, against the parsers that will read their output."""

import ast
import bisect
import json
import runpy
import sqlite3
import warnings
from pathlib import Path

import pytest
from support.lexed_grammars import PYTHON_PIECES, random_walks
from support.random_grammars import texts_up_to

import fstconstrain as fc

EXAMPLE = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "sql_query.py"))
SQL_WORDS = """SELECT FROM WHERE GROUP ORDER BY HAVING LIMIT JOIN LEFT ON USING AS AND OR NOT IN IS
NULL LIKE BETWEEN CASE WHEN THEN ELSE END CAST TEXT UNION WITH EXISTS DISTINCT DESC COUNT"""
PYTHON_WORDS = "if else lambda not and or in is for None True"


def samples(constraint, words, count, length=50):
    """Return seeded random outputs, mostly of `words` and punctuation."""
    favoured = [*words.split(), *"()[]{},.:;*-+=<'\"1a    "]
    favoured += [f" {word} " for word in words.split()]
    return random_walks(constraint, favoured, count, length)


def is_json(text):
    try:
        json.loads(text)
    except ValueError:
        return False
    return True


def test_json_is_what_json_loads_reads():
    constraint = fc.grammar("json")
    texts = [*texts_up_to(4, '[]{}",:1 '), *texts_up_to(4, "-01.e+"), *samples(constraint, "", 50)]
    texts += ['{"é\\u00e9\\n": [true, null, -1.5E+3]}\n', '"\t"', '"\\x"', '{"a":1,}']
    assert list(filter(constraint.matches, texts)) == list(filter(is_json, texts))


def test_arithmetic():
    constraint = fc.grammar("arithmetic")
    assert constraint.matches("-(1.5 + 2) * 30/4 - -1")
    assert not any(map(constraint.matches, ["", "1 +", "(1", "01", "1 2", "2**3"]))
    for text in samples(constraint, "", 50):
        ast.parse(text, mode="eval")


@pytest.mark.parametrize(
    "text",
    [
        "f(x, y=1)[0].z ** -2 // 3",
        "[x * x for x, _ in pairs if x not in seen and x is not None]",
        "{'a': (1,), \"b\\n\": {2, 3.5e-1}}",
        "lambda a, b: a[1:, ::2] if not b else sum(n for n in a)",
        "iffy or lambda_",
    ],
)
def test_python_expressions_are_accepted(text):
    assert fc.grammar("python_expression").matches(text)


def test_python_expressions_parse():
    constraint = fc.grammar("python_expression")
    assert not any(map(constraint.matches, ["class", "f(a=1, b)", "1.real", "a if b", "x = 1"]))
    short = filter(constraint.matches, texts_up_to(4, "a1([,:)]-. '"))
    with warnings.catch_warnings(action="error"):
        for text in [*short, *samples(constraint, PYTHON_WORDS, 60)]:
            ast.parse(text, mode="eval")


PROGRAMS = [
    "x = 1",
    "if x: y\nelse: z  # note",
    "# note\n\n@a.b(c)\nasync def f(a, /, b=1, *c, d: int = 2, **e) -> None:\n\n  await g\n  # end",
    "for a, *b in c:\n    with (d as e, f as g.h[0]):\n        del a, (b)\nelse:\n pass\n",
    "x = [  # note\n  a for a in b\n    if(a)and not c\n] \\\n  + 1e-3j\r\n",
    "try:\n  from ... import (a as b,)\nexcept* E as e:\n  raise A from e\nfinally:\n  pass\n",
    "match match:\n  case [A(b, c=1) | {'d': -1 + 2j, **e}, *_] if _:\n    case = match(_)\n",
    's = f\'{a!r:>{b}} {c["d"]}\' r\'\\d\' """e\n"f" """; t = b\'\\x00\'\n',
]
NOT_PROGRAMS = [
    *[" x\n", "if x:\ny\n", "if x:\n    a\n  b\n", "x\n  y\n", "x = \\\n", "x.class\n", "a orb\n"],
    *["f() = 1\n", "f(a=1, b)\n", "def f(a=1, b): pass\n", "def f(*): pass\n", "(a).b: int\n"],
    *[
        "a + not b\n",
        "01\n",
        "1.real\n",
        "b'a' 'b'\n",
        "b'é'\n",
        "'\\x0'\n",
        "f'{a b}'\n",
        '"""a"\n',
    ],
]


@pytest.fixture(scope="module")
def python():
    return fc.grammar("python")


def is_python(text):
    try:
        with warnings.catch_warnings(action="error"):
            ast.parse(text)
    except SyntaxError:
        return False
    return True


def test_python_is_what_ast_parse_reads(python):
    texts = [*PROGRAMS, *NOT_PROGRAMS]
    assert list(filter(python.matches, texts)) == list(filter(is_python, texts)) == PROGRAMS


def test_every_python_output_parses(python):
    short = filter(python.matches, texts_up_to(3, "a1(*,=):. \n\\#'"))
    for text in [*short, *random_walks(python, PYTHON_PIECES, 25, 40)]:
        assert is_python(text), text


def test_a_module_of_the_standard_library_matches(python):
    assert python.matches(Path(bisect.__file__).read_text("utf-8"))


@pytest.mark.parametrize(
    "text",
    [
        "select * from t",
        "SELECT 1 - -1;",
        "SELECT DISTINCT a.x, COUNT(*) AS n FROM a LEFT JOIN b ON a.id = b.id\n"
        "WHERE a.x LIKE 'it''s%' AND b.y NOT IN (1, 2) GROUP BY a.x HAVING COUNT(*) > 1\n"
        "ORDER BY n DESC LIMIT 10 OFFSET 5;",
        'WITH w AS (SELECT "order" FROM t) SELECT CASE WHEN x IS NULL THEN 0 ELSE x END FROM w',
        "SELECT CAST(x AS REAL) FROM (SELECT 1 AS x) s UNION ALL SELECT 2 WHERE EXISTS (SELECT 1)",
    ],
)
def test_sql_is_accepted(text):
    assert fc.grammar("sql").matches(text)


def test_sql_parses_in_sqlite():
    constraint = fc.grammar("sql")
    invalid = ["SELECT FROM t", "SELECTa", "SELECT order", "SELECT 1--1", "DROP TABLE t"]
    assert not any(map(constraint.matches, invalid))
    database = sqlite3.connect(":memory:")
    for text in samples(constraint, SQL_WORDS, 60):
        try:
            database.execute(text)
        except sqlite3.OperationalError as error:
            message = str(error)
        else:
            message = ""
        assert not any(map(message.__contains__, ["syntax", "incomplete", "unrecognized"])), text


def test_the_names_in_sql_can_be_replaced():
    names = {"TABLE": fc.choice(["books"]), "COLUMN": fc.choice(["title"])}
    constraint = fc.grammar("sql", embed=names)
    assert constraint.matches("SELECT b.title FROM books b")
    assert not constraint.matches("SELECT price FROM books")


@pytest.fixture
def database():
    database = sqlite3.connect(":memory:")
    database.executescript(EXAMPLE["DEMO"])
    database.execute('CREATE TABLE "order" ("a ""b" REFERENCES authors, "select", "cast", "é|.*")')
    return database


def test_every_query_of_the_example_runs(database):
    constraint = EXAMPLE["query_constraint"](database)
    assert constraint.matches(
        'SELECT authors.name FROM "order" JOIN authors ON "order"."a ""b" = authors.id;'
    )
    assert not constraint.matches("SELECT name FROM books;")
    for text in samples(constraint, SQL_WORDS, 40, length=120):
        database.execute(text)


def test_the_example_on_a_real_model(database, model, tokenizer):
    query = EXAMPLE["write_query"](model, tokenizer, database, "How many books are there?")
    assert database.execute(query).description
