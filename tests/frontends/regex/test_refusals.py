"""Bad and oversized patterns get a clear error, and nothing else ever escapes the parser."""

import contextlib
import pickle
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstconstrain as fc
from fstconstrain.automata import lower
from fstconstrain.frontends.regex import translate, translate_search
from fstconstrain.frontends.regex.extensions import NAMES


@pytest.mark.parametrize(
    ("pattern", "position", "words"),
    [
        (r"([xy])=\1", 7, "backreference"),
        (r"(?P<a>x)(?P=a)", 8, "backreference"),
        (r"(a)(?(1)b|c)", 3, "conditional"),
        (r"a(?>b|bc)", 1, "atomic"),
        (r"(?:ab)*+", 7, "possessive"),
        (r"a(?<=a+)", 1, "lookbehind"),
        (r"a(?<=\ba)", 1, "lookbehind"),
        (
            "(?<=" + "(?P<DELIMITED_LIST>(?P<ITEM>" * 45 + "$" + "){2}(?P<DELIMITER>,))" * 45 + ")",
            0,
            "lookbehind",
        ),
        ("ab(c", 2, "never closed"),
        ("ab)", 2, "closes no group"),
        ("a[bc", 1, "never closed"),
        ("[]", 0, "never closed"),
        ("(?#a", 0, "never closed"),
        ("*a", 0, "nothing to repeat"),
        ("a**", 2, "nothing to repeat"),
        ("a|{2}", 2, "nothing to repeat"),
        (r"\b+", 2, "nothing to repeat"),
        ("a{3,2}", 1, "minimum"),
        ("a{" + "9" * 5000 + "}", 1, "at most"),
        ("[az-a]", 2, "backwards"),
        (r"[\d-x]", 1, "range"),
        ("a\\", 1, "ends in a backslash"),
        (r"a\q", 1, "no meaning"),
        (r"[\A]", 1, "no meaning"),
        (r"\x4", 0, "2 hexadecimal"),
        (r"\U00110000", 0, "last character"),
        (r"\400", 0, "octal"),
        (r"\N{NO SUCH THING}", 0, "name"),
        (r"a\p{Klingon}", 1, "property"),
        ("a(?i)b", 1, "at its start"),
        ("(?L)a", 0, "flag L"),
        ("(?au)a", 0, "contradict"),
        ("(?i-i:a)", 0, "contradict"),
        ("(?<name>a)", 0, "(?P<name>"),
        ("(?P<1>a)", 4, "identifier"),
        ("(?P<a>x)(?P<a>y)", 12, "rename"),
        ("(?P<QUOTED_TXT>)", 4, "write QUOTED_TEXT"),
        ("(?P<QUOTED_TEXT>a)", 16, "nothing inside"),
        ("(?P<TEXT_UNTIL>)", 0, "stop phrase"),
        (r"(?P<SUBSTRING_OF>\d)", 17, "no meaning"),
        (r"(?P<SUBSTRING_OF>\ud800)", 0, "surrogate"),
        ("(?P<DELIMITED_LIST>a)", 19, "(?P<ITEM>"),
        ("(?P<DELIMITED_SUBSEQUENCE_OF>(?P<ITEM>a))", 40, "(?P<DELIMITER>"),
        ("(?!a)(?P<TEXT_TOKEN>)", 5, "whole tokens"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_errors_say_what_and_where(pattern, position, words):
    with pytest.raises(fc.RegexError, match=re.escape(words)) as caught:
        fc.regex(pattern)
    assert caught.value.position == position


def test_the_caret_marks_the_place_on_its_line():
    with pytest.raises(fc.RegexError) as caught:
        fc.regex("(?x)(a)\n\tb\\1c\nd")
    message = str(pickle.loads(pickle.dumps(caught.value)))
    assert "position 10 (line 2, column 3)" in message
    assert message.splitlines()[1:] == [r"    \tb\1c", "       ^"]


@pytest.mark.parametrize(
    "pattern", [r"[^\s\S]", "a^b", "(?=a)b", r"a\bb", "(?!)", "\ud800"], ids=ascii
)
def test_an_empty_language_is_an_error(pattern):
    with pytest.raises(fc.ConstraintError, match="matches no text"):
        fc.regex(pattern)


@pytest.mark.parametrize("pattern", [None, b"a", 3, re.compile(b"a")])
def test_a_pattern_is_text(pattern):
    with pytest.raises(fc.ConstraintError, match="str"):
        fc.regex(pattern)


@pytest.mark.parametrize(
    ("make_pattern", "limit"),
    [
        (lambda: "(" * 50_000, "max_nesting"),
        (lambda: "(?P<DELIMITED_LIST>(?P<ITEM>" * 50_000, "max_nesting"),
        (lambda: "a" * 20_000_001, "max_source_size"),
        (lambda: "|" * 1_000_000, "max_states"),
        (lambda: "(?i)" + "a" * 1_000_000, "max_states"),
        (lambda: f"(?P<SUBSTRING_OF>{'a' * 1_000_000})", "max_states"),
        (lambda: "(?<=(?:a|bc){50})", "max_states"),
        (lambda: "a*(?<=a{9999})", "max_states"),
        (lambda: f"(?<!{'|'.join(map(chr, range(0x4E00, 0x6000)))})", "max_states"),
    ],
)
def test_limits_are_named(make_pattern, limit):
    with pytest.raises(fc.LimitError, match=f"set_limits\\({limit}="):
        fc.regex(make_pattern())


def test_nesting_past_the_interpreters_stack(set_limits):
    set_limits(max_nesting=1_000_000)
    with pytest.raises(fc.LimitError, match="setrecursionlimit"):
        fc.regex("(" * 50_000)


@pytest.mark.parametrize(
    ("pattern", "accepted", "rejected"),
    [
        (".{1,100000}", "é" * 100_000, "é" * 100_001),
        ("(a|b)*a(a|b){40}", "ba" + "b" * 40, "ab" + "b" * 40),
        ("(" * 100 + "a" + ")+" * 100, "aa", ""),
        (rf"\b(?:{'|'.join(f'w{number}' for number in range(5000))})\b", "w4999", "w5000"),
    ],
    ids=["long repeat", "exponential automaton", "deep nesting", "many words"],
)
def test_large_but_ordinary_patterns(pattern, accepted, rejected):
    constraint = fc.regex(pattern)
    assert constraint.matches(accepted)
    assert not constraint.matches(rejected)


PYTHON_FRAGMENTS = [
    *"ab1 \n#é()()[]{}|*+?.^$-,\\:<>=!",
    *[
        "(?:",
        "(?=",
        "(?!",
        "(?<=",
        "(?<!",
        "(?#",
        "(?i)",
        "(?x)",
        "(?m)",
        "(?s:",
        "(?-i:",
        "(?P<n>",
    ],
    *["[^", "{2}", "{1,3}", "{,2}", r"\b", r"\B", r"\A", r"\Z", r"\d", r"\W", r"\x6", r"\0", r"\1"],
]
OTHER_FRAGMENTS = [
    *[f"(?P<{name}>" for name in (*NAMES, "ITEM", "DELIMITER")],
    *[
        r"\p{Lu}",
        r"\p{",
        r"\N{",
        r"\u{",
        r"\ud83d",
        r"\c",
        r"\k<",
        "(?u)",
        "\ud800",
        "\0",
        "{99}",
    ],
]
BYTES = fc.Vocabulary([*(bytes([byte]) for byte in range(256)), b"ab", None], [257])
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=600)


def soup(fragments):
    return st.lists(st.sampled_from(fragments), max_size=10).map("".join)


@seeded
@given(soup(PYTHON_FRAGMENTS + OTHER_FRAGMENTS) | st.text(max_size=20))
def test_fuzzed_patterns_work_or_are_refused(pattern):
    with contextlib.suppress(fc.ConstraintError):
        lower(translate_search(pattern))
    try:
        compiled = fc.regex(pattern).compile(BYTES)
    except fc.ConstraintError:
        return
    state = compiled.advance(compiled.start, compiled.allowed_tokens(compiled.start)[0])
    assert compiled.allowed_tokens(state)


@seeded
@given(soup(PYTHON_FRAGMENTS))
def test_fuzzed_syntax_is_judged_as_re_judges_it(pattern):
    ours = theirs = None
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(re.error):
        theirs = re.compile(pattern, re.ASCII)
    try:
        ours = lower(translate(pattern, "a"))
    except fc.RegexError as error:
        assert not theirs or re.search("backreference|possessive|lookbehind|not supp", error.reason)  # noqa: PT017
        return
    if not theirs:
        assert "(?<" in pattern, "only a lookbehind may go beyond `re`"
        return
    for text in ["", *"abA1 \n#é-,{]", "aa", "ab", "a\n", pattern, pattern[1:-1]]:
        assert ours.run(text.encode()).accepting == bool(theirs.fullmatch(text)), text
