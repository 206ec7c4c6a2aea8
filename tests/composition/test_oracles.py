"""Every mask of the lazy engine, held to brute force with `re` and to pynini's composition."""

import random
import re

import pytest
from support.oracles import (
    BruteForce,
    assert_masks_exact,
    assert_masks_match_fst,
    assert_masks_up_to,
    texts_over,
)
from support.random_patterns import ALPHABET, random_pattern

import fstconstrain as fc

SHORT_TEXTS = texts_over(ALPHABET, 4)
PAPER_REGEXES = [
    "Red|Orange|Yellow|Green|Blue|Indigo|Violet",
    r"\d{4}-[01]\d-[0-3]\dT[0-2]\d:[0-5]\d:[0-5]\d([+-][0-2]\d:[0-5]\d|Z)",
    r"((25[0-5]|2[0-4]\d|[01]?\d\d?)\.){3}(25[0-5]|2[0-4]\d|[01]?\d\d?)",
    "(?P<QUOTED_TEXT>)",
]
# Faults that users reported in other libraries: (pattern, valid texts, invalid texts).
REPORTED = {
    "https://github.com/dottxt-ai/outlines/issues/1275": (
        r"St\. Ives|C\+\+|\(none\)",
        ["St. Ives", "C++", "(none)"],
        ["Sty Ives", "CC", "none"],
    ),
    "https://github.com/dottxt-ai/outlines/issues/1118": (
        "#stop|(?!#)[ -~]+",
        ["#stop", "go #now"],
        ["#go", "#stop it", ""],
    ),
    "https://github.com/noamgat/lm-format-enforcer/issues/70": (
        r"[^,|\n]+(?:\|[^,|\n]+){2}",
        ["red|dark blue|vert pâle"],
        ["a,b|c|d", "a|b", "a|b|c\n"],
    ),
    "https://github.com/vllm-project/vllm/issues/15210": (
        "[\0-ɏ]+",
        ["plain", "żółć\n", "ɏ"],
        ["ɐ", "字", ""],
    ),
    "https://github.com/dottxt-ai/outlines/pull/884": (
        "[0-9]{1,2}:[0-9]{1,3}",
        ["1:2", "1:23", "12:345"],
        ["1:2345", "1:", "123:4"],
    ),
}


def random_vocabulary(rng):
    """Tokens that cut characters, repeat, and may leave bytes without a token of their own."""
    singles = [bytes([byte]) for byte in ALPHABET.encode()]
    tokens = singles if rng.random() < 0.4 else rng.sample(singles, rng.randint(2, 5))
    for _ in range(rng.randint(3, 14)):
        data = "".join(rng.choices(ALPHABET, k=5)).encode()
        tokens.append(data[rng.randrange(2) :][: rng.randint(2, 4)])
    tokens += [None, None, b"a"]
    # The last token is an EOS that has text, which must never be read as text.
    ends = [len(tokens) - 2, len(tokens) - 1]
    stripped = [token and token.removeprefix(b" ") for token in tokens]
    return fc.Vocabulary(tokens, ends, first_tokens=stripped if rng.random() < 0.3 else None)


def compiled_or_none(make, texts, vocabulary):
    """Compile, and check that a refusal means that none of `texts` can be spelled."""
    try:
        return make().compile(vocabulary)
    except fc.ConstraintError as error:
        refusal = str(error)
    assert re.search("matches no text|cannot spell", refusal)
    assert not BruteForce(texts, vocabulary).allowed([])
    return None


@pytest.mark.parametrize("seed", range(300))
def test_random_regexes(seed):
    rng = random.Random(seed)
    pattern = random_pattern(rng, rng.randint(1, 3), assertions=seed % 2)
    is_valid = re.compile(pattern, re.ASCII).fullmatch
    texts = filter(is_valid, SHORT_TEXTS)
    if compiled := compiled_or_none(lambda: fc.regex(pattern), texts, random_vocabulary(rng)):
        assert_masks_up_to(compiled, is_valid, ALPHABET, 4)
        assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("seed", range(100))
def test_random_regexes_where_every_byte_is_a_token(seed):
    """Such a vocabulary has no dead ends of its own, so the engine takes short cuts."""
    rng = random.Random(seed)
    tokens = [*(bytes([byte]) for byte in range(256)), *random_vocabulary(rng).tokens]
    vocabulary = fc.Vocabulary(tokens, [len(tokens) - 1])
    compiled = fc.regex(f"{random_pattern(rng, 2)}|").compile(vocabulary)
    assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("seed", range(200))
def test_random_operators(seed):
    rng = random.Random(seed)
    patterns = [f"{random_pattern(rng, 2)}|b" for _ in range(3)]
    a, b, c = ({text for text in SHORT_TEXTS if re.fullmatch(p, text, re.A)} for p in patterns)
    joined = {left + right for left in a for right in b if len(left + right) <= 4}

    def make():
        first, second, third = map(fc.regex, patterns)
        either = (first + second) - third | (first & third)
        return either & fc.regex(f"[{ALPHABET}]{{0,4}}")

    texts = joined - c | a & c
    # An operator whose result is empty raises at once.
    if joined - c and (compiled := compiled_or_none(make, texts, random_vocabulary(rng))):
        assert_masks_exact(compiled, texts)
        assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("seed", range(200))
def test_random_extensions_against_pynini(seed):
    from fstconstrain.export.fst import token_acceptor

    rng = random.Random(seed)
    extensions = ["TEXT_TOKEN>", "PARAGRAPH_TOKEN>", "TEXT_UNTIL>ab", "SUBSTRING_OF>aé ba"]
    pattern = re.sub(
        r"\\[wWs]|é",
        lambda _: f"(?P<{rng.choice(extensions)})",
        random_pattern(rng, 2, assertions=False) + "é",
    )
    vocabulary = random_vocabulary(rng)
    constraint = fc.regex(pattern)
    composed = token_acceptor(constraint._term, vocabulary)
    if composed.num_states():
        assert_masks_match_fst(constraint.compile(vocabulary), composed)
    else:
        with pytest.raises(fc.ConstraintError, match="cannot spell"):
            constraint.compile(vocabulary)


def test_the_papers_composition_figure():
    vocabulary = fc.Vocabulary([b"f", b"oo", b"foo", b"for", b"food", None], [5])
    compiled = fc.regex("(foo)+d").compile(vocabulary)
    assert list(compiled.allowed_tokens(compiled.start)) == [0, 2, 4]
    assert_masks_up_to(compiled, re.compile("(foo)+d").fullmatch, ["foo", "d"], 4)
    assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("pattern", ["ab", "a(aa)*", "a+|b+", "a+|ab"])
def test_the_papers_acceptor_figures(pattern):
    compiled = fc.regex(pattern).compile(fc.Vocabulary([b"a", b"b", b"aa", b"ab", None], [4]))
    assert_masks_up_to(compiled, re.compile(pattern).fullmatch, "ab", 6)
    assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("pattern", PAPER_REGEXES)
def test_the_papers_regexes_on_a_real_vocabulary(pattern, vocabulary):
    compiled = fc.regex(pattern).compile(vocabulary)
    assert_masks_match_fst(compiled, compiled.to_fst())


def test_a_real_vocabulary_with_a_first_token_rule_and_missing_bytes(load_tokenizer):
    vocabulary = fc.Vocabulary.from_tokenizer(load_tokenizer("t5"))
    compiled = fc.regex(r"(?:yes|no|字|é)(?: [a-f{]+){1,2}\}?").compile(vocabulary)
    assert_masks_match_fst(compiled, compiled.to_fst())


@pytest.mark.parametrize("source", REPORTED)
def test_reported_cases(source, tokenizer, vocabulary):
    pattern, valid, invalid = REPORTED[source]
    compiled = fc.regex(pattern).compile(vocabulary)

    def passes_the_masks(text):
        state = compiled.start
        for token_id in [*tokenizer.encode(text, add_special_tokens=False), tokenizer.eos_token_id]:
            if token_id not in compiled.allowed_tokens(state):
                return False
            state = compiled.advance(state, token_id)
        return True

    assert list(filter(passes_the_masks, valid + invalid)) == valid
