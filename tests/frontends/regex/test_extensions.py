"""The nine extensions of the paper's Table 1."""

import itertools
import random
import re

import pytest
import yaml
from support.oracles import assert_masks_exact, assert_masks_up_to, random_walk, texts_over

import fstconstrain as fc
from fstconstrain.automata import accepts, shortest_text
from fstconstrain.frontends.regex import text_until, text_without

QUOTED_TEXT_IN_THE_PAPER = r'" *(?:[^\s"\\]|\\["n\\])(?: |[^\s"\\]|\\["n\\])*"'
SUMMARY = r"Summary:(\n\* (?P<PARAGRAPH_TOKEN>)+){3,5}"


def vocabulary_of(*pieces, **options):
    """The pieces, and then the EOS token."""
    tokens = [piece.encode() if isinstance(piece, str) else piece for piece in pieces]
    return fc.Vocabulary([*tokens, None], [len(tokens)], **options)


def allowed_after(compiled, *token_ids):
    state = compiled.start
    for token_id in token_ids:
        state = compiled.advance(state, token_id)
    return list(compiled.allowed_tokens(state))


def language(pattern, alphabet, max_length):
    return set(filter(fc.regex(pattern).matches, texts_over(alphabet, max_length)))


def test_quoted_text_is_the_papers_regex():
    extension, spelled_out = fc.regex("(?P<QUOTED_TEXT>)"), fc.regex(QUOTED_TEXT_IN_THE_PAPER)
    for one, other in itertools.permutations([extension, spelled_out]):
        with pytest.raises(fc.ConstraintError, match="matches no text"):
            one - other


def test_tokens_cross_the_edges_of_quoted_text():
    vocabulary = vocabulary_of(*'"a ,\\n', '",', '","', 'a"', '\\"', '""')
    compiled = fc.regex("(?P<QUOTED_TEXT>),(?P<QUOTED_TEXT>)?").compile(vocabulary)
    oracle = re.compile(f"{QUOTED_TEXT_IN_THE_PAPER},(?:{QUOTED_TEXT_IN_THE_PAPER})?")
    assert_masks_up_to(compiled, oracle.fullmatch, '"a ,\\', 7)


def is_plain_scalar(text):
    """Whether PyYAML scans `text` as just one plain scalar, both alone and as a value."""
    try:
        scans = [list(yaml.scan(text))[1:-1], list(yaml.scan(f"key: {text}"))[5:-2]]
    except yaml.YAMLError:
        return False
    return all(
        len(tokens) == 1 and getattr(tokens[0], "plain", False) and tokens[0].value == text
        for tokens in scans
    )


def test_unquoted_text_is_a_plain_scalar_to_pyyaml():
    constraint = fc.regex("(?P<UNQUOTED_TEXT>)")
    odd = [*map(chr, range(0xA2)), *"é\u2028\u2029\ufffd\ufffe😀"]
    texts = [
        *texts_over("a :#-.?", 4),
        *(form.format(char) for char in odd for form in ("{}", "{}a", "a{}", "a{}a", "a {}")),
        *["--- a", "---a b", "... a", "a --- b", "http://x.y/z#w", "key: value", "a  b"],
    ]
    assert [text for text in texts if constraint.matches(text) != is_plain_scalar(text)] == []


@pytest.mark.parametrize("stop", ["a", "aa", "aab", "abab", "abaab", "éaé"])
def test_stop_phrases(stop):
    until, without = text_until(stop), text_without(stop)
    for text in texts_over("abé", 7):
        assert accepts(until, text) == (stop in text and text.index(stop) + len(stop) == len(text))
        assert accepts(without, text) == (stop not in text)
    assert shortest_text(until) == stop
    assert until == text_until(stop) != without


def test_the_stop_phrase_spans_tokens_and_ends_inside_one():
    vocabulary = vocabulary_of(*"END!x", "EN", "D!", "Dx", "END!", "xEN", "ENDEND!")
    compiled = fc.regex("(?P<TEXT_UNTIL>END)!").compile(vocabulary)
    assert_masks_up_to(compiled, re.compile("(?:(?!END).)*END!").fullmatch, "END!x", 6)


def test_bodies_are_literal_text_with_escapes():
    assert fc.regex(r"(?x) (?P<TEXT_UNTIL>.* \)\n) !").matches("a\nb.* )\n!")
    assert not fc.regex(r"(?P<TEXT_UNTIL>.*)").matches("ab")
    substring = fc.regex(r"(?P<SUBSTRING_OF>f(x) = [a|b]+\x21\\)")
    assert substring.matches("(x) = [a|b]+!\\")
    assert not substring.matches("aa")


def test_bodies_follow_the_case_flag():
    assert language("(?i)(?P<TEXT_UNTIL>aA)", "aAb", 3) == {
        start + stop for start in ("", "b") for stop in ("aa", "aA", "Aa", "AA")
    }
    assert language("(?i)(?P<SUBSTRING_OF>Éb)", "éÉb", 3) == {"", "é", "É", "b", "éb", "Éb"}


@pytest.mark.parametrize("seed", range(20))
def test_substrings(seed):
    text = "".join(random.Random(seed).choices("abéè", k=seed))
    substrings = {text[start:end] for end in range(len(text) + 1) for start in range(end + 1)}
    vocabulary = vocabulary_of("a", "b", "ab", "bé", b"\xc3", b"\xa9", b"\xa8", b"\xa8a", "|")
    compiled = fc.regex(f"(?P<SUBSTRING_OF>{text})\\|").compile(vocabulary)
    assert_masks_exact(compiled, [f"{substring}|" for substring in substrings])


def test_substrings_of_100_kilobytes(vocabulary):
    words = random.Random(0).choices(["the", "cat", "sat", "on", "a", "café", "mat."], k=30_000)
    text = " ".join(words)[:102_400]
    constraint = fc.regex(f"(?P<SUBSTRING_OF>{re.escape(text)})")
    assert constraint.matches(text[50_000:55_000])
    assert not constraint.matches(text[50_000:55_000] + "!")
    compiled = constraint.compile(vocabulary)
    for seed in range(5):
        token_ids, _ = random_walk(compiled, seed, 30)
        assert b"".join(vocabulary.tokens[token_id] for token_id in token_ids) in text.encode()


@pytest.mark.parametrize(
    ("count", "counts"),
    [("", [1, 2, 3, 4]), ("*", [0, 1, 2, 3, 4]), ("{2,3}", [2, 3]), ("?", [0, 1]), ("{0}", [0])],
)
def test_delimited_list(count, counts):
    pattern = f"(?P<DELIMITED_LIST>(?P<ITEM>a|b){count}(?P<DELIMITER>,))"
    lists = {",".join(items) for n in counts for items in itertools.product("ab", repeat=n)}
    assert language(pattern, "ab,", 7) == lists


def test_delimited_subsequence():
    pattern = """(?x) (?P<DELIMITED_SUBSEQUENCE_OF>
        (?P<ITEM> a ) (?P<ITEM> b ) (?P<ITEM> c )  # in this order
        (?P<ITEM> a ) (?P<ITEM> bb ) (?P<DELIMITER> , )
    )"""
    items = ["a", "b", "c", "a", "bb"]
    expected = {",".join(kept) for n in range(1, 6) for kept in itertools.combinations(items, n)}
    assert_masks_exact(fc.regex(pattern).compile(vocabulary_of(*"abc,", "b,", ",a")), expected)


def test_extensions_nest_repeat_and_meet_assertions():
    inner = "(?P<DELIMITED_LIST>(?P<ITEM>(?P<QUOTED_TEXT>)){2}(?P<DELIMITER>,))"
    table = fc.regex(f"(?P<DELIMITED_LIST>(?P<ITEM>{inner})(?P<DELIMITER>;))")
    assert table.matches('"a","b";"c;","d"')
    assert not table.matches('"a","b";"c"')
    words = language(r"(?P<SUBSTRING_OF>ab a)\b(?<!b)(?P<TEXT_UNTIL> )", "ab ", 3)
    spelled_out = r"(?:|a|ab|ab |ab a|b|b |b a| | a)\b(?<!b)[^ ]* "
    assert words == set(filter(re.compile(spelled_out).fullmatch, texts_over("ab ", 3)))


@pytest.mark.parametrize(
    ("repeats", "counts"),
    [
        ("T", {1}),
        ("T{2,3}", {2, 3}),
        ("TT?T", {2, 3}),
        ("(?:T{2}){1,2}", {2, 4}),
        ("(?:T{2,3}){1,2}", {2, 3, 4, 5, 6}),
        ("(?:T{3,})?", {0, 3, 4, 5, 6}),
        ("T{0}", {0}),
    ],
)
def test_text_tokens_are_counted(repeats, counts):
    pattern = repeats.replace("T", "(?P<TEXT_TOKEN>)")
    compiled = fc.regex(pattern).compile(vocabulary_of("a", "long\n", None))
    for count in range(min(max(counts), 6) + 1):
        goes_on = count < max(counts) or "{3,}" in repeats
        expected = [0, 1] * goes_on + [3] * (count in counts)
        assert allowed_after(compiled, *[count % 2] * count) == expected


def test_a_character_may_span_counted_tokens_but_is_never_cut():
    vocabulary = vocabulary_of("a", b"\xc3", b"\xa9", "\n")
    assert allowed_after(fc.regex("(?P<TEXT_TOKEN>)").compile(vocabulary)) == [0, 3]
    two = fc.regex("(?P<PARAGRAPH_TOKEN>)(?P<PARAGRAPH_TOKEN>)").compile(vocabulary)
    assert [allowed_after(two, *ids) for ids in ([], [0], [1])] == [[0, 1], [0], [2]]


def test_a_token_that_matches_two_edges_follows_both():
    compiled = fc.regex("ab|(?P<TEXT_TOKEN>)c").compile(vocabulary_of(*"abc"))
    assert allowed_after(compiled, 0) == [1, 2]
    assert allowed_after(compiled, 1) == [2]


def test_the_papers_summary(vocabulary):
    constraint = fc.regex(SUMMARY)
    for bullets in range(7):
        text = "Summary:" + "\n* A café, 字." * bullets
        assert constraint.matches(text, vocabulary=vocabulary) == (3 <= bullets <= 5)
    with pytest.raises(fc.ConstraintError, match="vocabulary="):
        constraint.matches("Summary:")


def test_the_papers_summary_through_generate(tiny_model, tokenizer):
    text = fc.generate(tiny_model, tokenizer, "Sum it up.", fc.regex(SUMMARY), max_new_tokens=40)
    assert re.fullmatch(r"Summary:(\n\* .+){3,5}", text)


def test_image():
    image = fc.ImageTokens(begin=1, body=[2, 3], end=4)
    vocabulary = vocabulary_of("a", None, None, None, None, image_tokens=image)
    any_size = fc.regex("a(?P<IMAGE>)").compile(vocabulary)
    steps = [allowed_after(any_size, *[0, 1, 3, 4][:count]) for count in range(5)]
    assert steps == [[0], [1], [2, 3], [2, 3, 4], [5]]
    counted = fc.regex("(?P<IMAGE>{2})").compile(vocabulary)
    assert [allowed_after(counted, *ids) for ids in ([1, 2], [1, 2, 2])] == [[2, 3], [4]]
    with pytest.raises(fc.ConstraintError, match="image"):
        fc.regex("(?P<IMAGE>)").compile(vocabulary_of("a"))
