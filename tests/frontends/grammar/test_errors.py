"""A bad grammar is refused with its line and column, and a huge one by a limit."""

import pickle
from pathlib import Path

import pytest

import fstconstrain as fc

# The grammar, the line and column, and part of the message.
ERRORS = [
    ("", 1, 1, "no start rule"),
    ("# only a comment\n", 2, 1, "no start rule"),
    ('```\nroot ::= "a"\n```', 1, 1, "no start rule, but '`'"),
    ("  a = b", 1, 3, "GBNF"),
    ("my.gbnf", 1, 1, "pass a Path"),
    ('main ::= "a"', 1, 1, "no start rule 'root'"),
    ('main: "a"', 1, 1, "no start rule 'start'"),
    ('root ::= "a"\n  | itme\nitem ::= "b"', 2, 5, "'itme' is undefined; did you mean 'item'"),
    ('start: "a"\nother: "é" X', 2, 12, "'X' is undefined"),
    ('S -> "a" T', 1, 10, "'T' is undefined"),
    ('x ::= "a" x\nroot ::= x', 2, 1, "language is empty, since these rules can never finish"),
    ("\nS -> /a/ S", 2, 1, "'S' (line 2)"),
    ('\nstart: start "a"\n%ignore " "', 2, 1, "language is empty"),
    ("S -> /a(?!)/", 1, 1, "language is empty"),
    ('root ::= "a"\nroot ::= "b"', 2, 1, "already defined on line 1"),
    ('start: "a"\nstart: "b"', 2, 1, "already defined on line 1"),
    ('root ::= "a\n', 1, 10, "string is never closed"),
    ('start: "a\nb: "c"', 1, 8, "string is never closed"),
    ("root ::= [a-z", 1, 10, "class is never closed"),
    ("S -> /a", 1, 6, "regex is never closed"),
    ("start: /a\nb: /c/", 1, 8, "regex is never closed"),
    ('root ::= ("a"\nb ::= "b"', 1, 10, "'(' is never closed"),
    ('start: ["a")', 1, 8, "'[' is never closed"),
    ('root ::= "a")', 1, 13, "found ')'"),
    ('start: "a")', 1, 11, "found ')'"),
    ("root ::= *", 1, 10, "found '*'"),
    ('root ::= "a";', 1, 13, "found ';'"),
    ('root ::= "a"{3,2}', 1, 13, "minimum, 3, is above"),
    ('start: "a"~3..2', 1, 11, "minimum, 3, is above"),
    ('start: "a"~-1', 1, 11, "negative"),
    (f'root ::= "a"{{{"9" * 5000}}}', 1, 13, "too large"),
    ("root ::= [az-a]", 1, 12, "runs backwards"),
    ('start: "z".."a"', 1, 8, "runs backwards"),
    ('start: "aa".."z"', 1, 8, "single characters"),
    (r"root ::= [\d]", 1, 11, r"bad escape \d"),
    (r'root ::= "a\x4"', 1, 12, r"bad escape \x"),
    (r'start: "a\u12"', 1, 10, "hex digits"),
    (r'root ::= "\ud800"', 1, 11, "not a Unicode character"),
    (r'start: "\U00110000"', 1, 9, "not a Unicode character"),
    ('root ::= "\ud800"', 1, 11, "surrogate"),
    ("S -> T\nT -> /(a)\\1/", 2, 10, "in this regex"),
    ("start: /a/l", 1, 11, "locale"),
    ('start: A\nA: "a" A?', 2, 1, "is recursive"),
    ('start: A\nA: b\nb: "b"', 2, 4, "cannot hold the rule 'b'"),
    ('start: t{"a", "b"}\nt{x}: x', 1, 8, "takes 1 template argument(s), not 2"),
    ("start: t\nt{x}: x", 1, 8, "not 0"),
    ('start: t{"a"}', 1, 8, "template 't' is undefined"),
    ("t{x, x}: x", 1, 1, "share a name"),
    ("%import common.NOPE", 1, 16, "common has no 'NOPE'"),
    ("%import .secrets.X", 1, 9, "only common and unicode"),
    ('%extend start: "a"', 1, 9, "earlier definition"),
    ("%json {}", 1, 1, "not a directive"),
    ("%declare INDENT\nstart: INDENT", 2, 8, "undefined"),
]


@pytest.mark.parametrize(("text", "line", "column", "reason"), ERRORS, ids=range(len(ERRORS)))
@pytest.mark.parametrize(("mark", "newline"), [("", "\n"), ("\ufeff", "\r\n")], ids=["lf", "crlf"])
def test_an_error_gives_its_place(text, line, column, reason, mark, newline):
    with pytest.raises(fc.GrammarError) as caught:
        fc.grammar(mark + text.replace("\n", newline))
    error = pickle.loads(pickle.dumps(caught.value))
    assert reason in error.reason
    assert (error.line, error.column) == (line, column)
    assert f"line {line}, column {column}" in str(error)


def test_an_error_marks_the_place():
    with pytest.raises(fc.GrammarError) as caught:
        fc.grammar('root ::= a\na ::= "x" ; "y"')
    assert str(caught.value).splitlines()[1:] == ['    a ::= "x" ; "y"', "              ^"]


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        (None, {}, "not NoneType"),
        (Path("no such file"), {}, "cannot read"),
        (b'root ::= a\na ::= "\xe9"', {}, "line 2 of the grammar is not valid UTF-8"),
        ("json", {"syntax": "ebnf"}, "syntax must be"),
        ("json", {"start": 1}, "start must be"),
        ("json", {"embed": [1]}, "embed must map"),
        ("json", {"embed": {"value": {"type": "null"}}}, "to a dict"),
        ("json", {"embed": {"numbre": fc.regex("1")}}, "never names; did you mean 'number'"),
        ('start: "a"', {"syntax": "gbnf"}, "expected a rule such as root"),
        ("", {"syntax": "arrow"}, "no start rule"),
    ],
)
def test_bad_arguments(text, options, reason):
    with pytest.raises(fc.ConstraintError, match=reason):
        fc.grammar(text, **options)
