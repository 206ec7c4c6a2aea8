"""Python's dialect, held to `re` itself."""

import pickle
import random
import re
import sys

import pytest
from support.oracles import texts_over
from support.random_patterns import ALPHABET, random_pattern

import fstconstrain as fc
from fstconstrain.automata import accepts, is_empty, lower
from fstconstrain.expression import charset
from fstconstrain.expression.nodes import Literal
from fstconstrain.frontends.regex import translate

SHORT_TEXTS = texts_over(ALPHABET, 4)


def assert_same_as_re(pattern, texts):
    term, oracle = lower(translate(pattern)), re.compile(pattern, re.ASCII)
    for text in texts:
        assert term.run(text.encode()).accepting == bool(oracle.fullmatch(text)), (pattern, text)


@pytest.mark.parametrize("seed", range(10))
def test_random_patterns(seed):
    rng = random.Random(seed)
    for _ in range(150):
        flags = rng.choice(["", "", "(?m)", "(?s)"])
        assert_same_as_re(flags + random_pattern(rng, rng.randint(2, 4)), SHORT_TEXTS)


# Each pattern, with the pieces whose short sequences are tried on it.
SYNTAX = {
    r"a{,2}b{2,}": "ab",
    r"a{,}": "a{,}",
    r"a{}|{|a{1|b{x}|}|]": "ab{}1x]",
    r"a{ 1}": "a{ 1}",
    r"ab*c+?d{2}": ["a", "b", "c", "dd"],
    r"[]a][^]a]": "]ab",
    r"[a-][-b][\d-][+--]": "a-b1,",
    r"[\]\\\b]": "]\\\bb",
    r"[^\W\d]\D\S": "a1_ é",
    r"\x41\u00e9\U0001F600\N{EM DASH}": "Aé😀—",
    r"\0\07\101|[\1\18]": "\0\a\1A8",
    r"\a\f\t\v|\-\é\ ": "\a\f\t\v-é ",
    "[\0-\x02]\0": "\0\1\3",
    r"a(?#one \) two)*b": "ab",
    r"ab(?#)+": "ab",
    "(?x) a b + # comment (\n [ #] \\  \\#": ["a", "b", " ", "# ", "#"],
    "(?x) a # a comment goes on after \\\n b\n c": "abc",
    "(?x) (?i) a {2}": "aA ",
    r"(?x:a b) c(?x: (?-x: ))": ["ab", "a b", " ", "c"],
    r"(?i)a(?-i:b)[c-d][^a]": "aAbBC",
    r"a(?i:b|c)a": "aAbBC",
    r"(?s:.).": "a\n",
    r"a$\n?": "a\n",
    r"a$\n\n|\Ab\Z\n?": "ab\n",
    r"(?m)(?:^a$\n?)+": "a\n",
    r"(?m)[a\n]*(?<=^a)": "a\n",
    r"\B|a": "a",
    r"(?:^|a){3}": "a",
    r"(?:\b|a| ){2,3}b": "ab ",
    r"(?=a)*(?!b)+.": "ab",
    r"(?:(?!ab).)*": "abc",
    r"(?=.*a)(?=.*b)(?!.*cc).{3,}": "abc",
    r"(?!(?:(?!a).)*b).*": "abc",
    r"[a-c]*(?<!ab)(?<=[bc])": "abc",
    r"a*+a|b++c|c?+c|[ab]{1,2}+b": "abc",
    r"(?P<first>a)(?P<SECOND_ONE>b)()": "ab",
    r"(|a)(b|)|": "ab",
    "a|\ud800|[b\udfff]": "ab",
}


@pytest.mark.filterwarnings("ignore:Possible set difference")
@pytest.mark.parametrize("pattern", SYNTAX, ids=ascii)
def test_syntax(pattern):
    texts = texts_over(SYNTAX[pattern], 4 if len(SYNTAX[pattern]) > 5 else 5)
    assert any(re.fullmatch(pattern, text, re.ASCII) for text in texts)
    assert_same_as_re(pattern, texts)


def members_of(pattern):
    node = translate(pattern)
    return charset.of(node.text) if isinstance(node, Literal) else node.members


@pytest.fixture(scope="module")
def every_character():
    return "".join(map(chr, [*range(0xD800), *range(0xE000, sys.maxunicode + 1)]))


@pytest.mark.parametrize("pattern", [r"\d", r"\w", r"\s", r"[^\W_]", r"\S", "."])
def test_shorthands_are_ascii_unless_asked(pattern, every_character):
    for ours, theirs in [("", "(?a)"), ("(?u)", ""), ("(?i)", "(?a)")]:
        runs = re.findall(f"{theirs}{pattern}+", every_character)
        expected = charset.from_ranges((ord(run[0]), ord(run[-1])) for run in runs)
        assert members_of(ours + pattern) == expected


def test_word_boundaries_follow_the_word_class():
    assert fc.regex(r"a\bé").matches("aé")
    assert fc.regex(r"(?u)a\Bé").matches("aé")
    assert is_empty(translate(r"(?u)a\bé"))
    assert fc.regex(r"(?u)\d(?a:\d)").matches("५5")
    assert not fc.regex(r"(?u)\d(?a:\d)").matches("५५")


def test_case_folding_of_every_letter(every_character):
    cased = "".join(char for char in every_character[:0x20000] if char.lower() != char.upper())
    classes = ["[a-z]", "[^k]", "[ß-ſ]", "[Α-Ω]", "[^ǅ-ǆ]"]
    universe = charset.of(cased)
    for flags, patterns in [("(?i)", [*cased, *classes]), ("(?ai)", ["k", "é", *classes])]:
        for pattern in patterns:
            ours = charset.intersection(members_of(flags + pattern), universe)
            assert ours == charset.of("".join(re.findall(flags + pattern, cased))), pattern


@pytest.mark.parametrize(
    ("pattern", "accepted", "rejected"),
    [
        (r"\p{L}+", "aéЖ字", "a1"),
        (r"\pL\PL", "a1", "aa"),
        (r"\p{Lu}\p{^Lu}", "Éé", "ÉÉ"),
        (r"\p{Script=Greek}\p{Han}", "α字", "a字"),
        (r"[\p{Nd}x]+[^\p{L}]", "५x!", "५xx"),
        (r"(?i)\p{Lu}", "a", "1"),
        (r"a\z", "a", "a\n"),
        (r".*(?<=a|bb)", "xbb", "xb"),
    ],
)
def test_beyond_re(pattern, accepted, rejected):
    assert fc.regex(pattern).matches(accepted)
    assert not fc.regex(pattern).matches(rejected)


def test_compiled_patterns_keep_their_flags():
    constraint = pickle.loads(pickle.dumps(fc.regex(re.compile(r"a . \d", re.I | re.S | re.X))))
    assert constraint.matches("A\n1")
    assert not constraint.matches("A\n५")


def test_flags_as_an_argument():
    assert accepts(translate("a.", "is"), "A\n")
    with pytest.raises(fc.ConstraintError, match="flags"):
        translate("a", "l")


def test_a_lookahead_sees_only_its_own_constraint():
    assert (fc.regex("a(?!b)$") + fc.regex("^b")).matches("ab")
