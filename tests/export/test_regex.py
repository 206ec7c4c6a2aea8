"""`to_regex`, read back by `re` and by our own parser."""

import random
import re

import pytest
from support.oracles import texts_over
from support.random_patterns import ALPHABET, random_pattern

import fstconstrain as fc
from fstconstrain.automata import is_empty
from fstconstrain.export.regex import to_regex
from fstconstrain.expression import build
from fstconstrain.frontends.regex import translate

try:
    import pynini
except ModuleNotFoundError:
    pynini = None

pytestmark = pytest.mark.filterwarnings("error")


def assert_round_trip(constraint, texts):
    pattern = constraint.to_regex()
    if pynini:
        assert pynini.equivalent(fc.regex(pattern).to_fst(), constraint.to_fst()), pattern
    valid = list(filter(constraint.matches, texts))
    assert list(filter(re.compile(pattern).fullmatch, texts)) == valid, pattern
    return valid


@pytest.mark.parametrize("seed", range(4))
def test_random_patterns(seed):
    rng = random.Random(seed)
    texts = texts_over(ALPHABET, 3)
    for _ in range(50):
        assert_round_trip(fc.regex(f"{random_pattern(rng)}|b"), texts)


@pytest.mark.parametrize(
    ("pattern", "written"),
    [
        (r"\d{4}-\d\d", r"[0-9]{4}-[0-9][0-9]"),
        ("Red|Green", "Red|Green"),
        ("(ab)+c{2,}.?", r"(?:ab)+c{2,}[^\n]?"),
        ("(?s).{1,100000}", r"[\s\S]{1,100000}"),
        ("", ""),
    ],
)
def test_structure_is_kept(pattern, written):
    assert fc.regex(pattern).to_regex() == written


def test_every_character_is_written_safely():
    odd = [*map(chr, range(0x100)), *"\u2028\ud7ff\ue000😀\U0010ffff"]
    assert assert_round_trip(fc.choice(odd), odd) == odd
    for low, high in zip(odd, odd[2:], strict=False):
        for sign in ("", "^"):
            members = rf"[{sign}\U{ord(low):08x}\U{ord(high):08x}]"
            written = re.compile(fc.regex(members).to_regex())
            assert written.findall("".join(odd)) == re.findall(members, "".join(odd))


def an_acceptor():
    return fc.from_fst(pytest.importorskip("pynini").union("é", "ab").plus)


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.regex("(?P<TEXT_UNTIL>aba)b"),
        lambda: fc.regex("(?P<SUBSTRING_OF>abéab a)"),
        lambda: fc.regex("(?P<UNQUOTED_TEXT>)"),
        lambda: fc.regex(r"\p{L}+") - fc.choice(["ab", "é", "\U0001d800", "\U0004d800"]),
        lambda: fc.regex("(?s).*") - fc.regex("\U0004d800"),
        lambda: fc.regex(".{2,300}") & fc.regex("(?:ab)*é?"),
        lambda: an_acceptor() + fc.choice([" "]),
        lambda: an_acceptor() - fc.choice(["é"]),
    ],
)
def test_extensions_operators_and_acceptors(make):
    assert assert_round_trip(make(), texts_over("abé ", 4))


def test_shared_tails_are_not_copied():
    tail = build.EMPTY
    for number in range(300):
        tail = build.choice([build.sequence(build.literal(f"{number},"), tail), tail])
    pattern = to_regex(tail)
    assert len(pattern) < 4000
    assert re.fullmatch(pattern, "299,7,0,")
    assert not re.fullmatch(pattern, "7,299,")


def test_the_empty_language():
    assert is_empty(translate(to_regex(translate("a(?=b)"))))


def test_a_schema():
    item = {"type": "array", "items": {"enum": ["é", None]}, "maxItems": 2}
    schema = {
        "type": "object",
        "properties": {"a": {"type": "boolean"}, "b": item},
        "additionalProperties": {"type": "null"},
    }
    texts = ['{"a": true, "b": ["é", null]}', '{"c": null}', '{"a": null}', '{"b": [1]}']
    assert assert_round_trip(fc.json_schema(schema), texts) == texts[:2]


def test_refusals():
    with pytest.raises(fc.ConstraintError, match="tokens"):
        fc.regex("(?P<TEXT_TOKEN>)").to_regex()
    exponential = fc.regex("[ab]*a[ab]{8}") & fc.regex(".*")
    with pytest.raises(fc.LimitError):
        exponential.to_regex()
