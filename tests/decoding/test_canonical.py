"""Canonical matchers, against the tokenizer's own `encode` and the trimmed pynini form."""

import itertools
import json
import pickle
import random
import re

import numpy as np
import pytest
from support.toy_tokenizers import ALPHABET, KINDS, toy_tokenizer

import fstconstrain as fc
from fstconstrain.decoding import Budget, Canonical

FINITE = [r"[as]{1,3}( [as1]|'s)?", r"a[ \n]{0,3}[s1']", r"1{2,5}é?", r"[é'a]{2}'?", r"s?1?[as]1?"]
TEXTS = ["".join(each) for size in range(1, 7) for each in itertools.product(ALPHABET, repeat=size)]
LABELS = [
    " cancel",
    " cancellation",
    " can",
    " card_arrival",
    " Việt",
    "中文",
    " 12345",
    "a  b\n\nc",
]
SCHEMA = {
    "type": "object",
    "properties": {
        "name": {"type": "string", "maxLength": 6},
        "day": {"type": "string", "format": "date"},
        "tags": {"type": "array", "items": {"type": "string"}},
        "size": {"type": "number"},
    },
    "required": ["name", "day", "tags", "size"],
    "additionalProperties": False,
}


def allowed(matcher, vocabulary):
    bits = np.empty((vocabulary.size + 31) // 32, np.int32)
    matcher.fill_bitmask(bits)
    return np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little").view(bool)).tolist()


def outputs(matcher, vocabulary):
    """Yield every output, with whether the matcher says that it is not canonical."""
    tokens = allowed(matcher, vocabulary)
    assert tokens
    assert matcher.is_accepting == (vocabulary.eos_token_ids[0] in tokens)
    for token in tokens:
        assert matcher.consume(token)
        if matcher.is_finished:
            yield (), matcher.noncanonical
        else:
            yield from (((token, *ids), says) for ids, says in outputs(matcher, vocabulary))
        matcher.rollback(1)


def walk(matcher, vocabulary, generator):
    ids = []
    while not matcher.is_finished:
        ids.append(generator.choice(allowed(matcher, vocabulary)))
        assert matcher.consume(ids[-1])
    return ids[:-1]


def own_splits(pattern, vocabulary):
    return {tuple(vocabulary.encode(text)) for text in filter(re.compile(pattern).fullmatch, TEXTS)}


@pytest.fixture(
    scope="module", params=[(kind, seed) for kind in KINDS for seed in range(2)], ids=str
)
def toy(request):
    return fc.Vocabulary.from_tokenizer(toy_tokenizer(*request.param))


@pytest.fixture(params=["smol", "gpt2", "llama3", "gemma3", "mistral"])
def real(request, load_tokenizer):
    return fc.Vocabulary.from_tokenizer(load_tokenizer(request.param))


@pytest.mark.parametrize("pattern", FINITE)
def test_the_outputs_are_exactly_the_tokenizers_splits(pattern, toy):
    expected = own_splits(pattern, toy)
    found = dict(outputs(fc.regex(pattern).compile(toy).matcher(canonical=True), toy))
    assert found == dict.fromkeys(expected, False)


@pytest.mark.parametrize("pattern", [*FINITE[:2], r"(a+s|1 +)+'", r"[as]+\n+[a']{2}"])
def test_masks_are_those_of_the_pynini_form(pattern, toy):
    pytest.importorskip("pynini")
    compiled, generator = fc.regex(pattern).compile(toy), random.Random(0)
    fst = compiled.to_fst(canonical=True)
    for _ in range(20):
        matcher, state = compiled.matcher(canonical=True), fst.start()
        for _ in range(8):
            arcs = {arc.ilabel - 1: arc.nextstate for arc in fst.arcs(state)}
            ends = toy.eos_token_ids if float(fst.final(state)) == 0 else ()
            assert allowed(matcher, toy) == sorted([*arcs, *ends])
            if not arcs:
                break
            token = generator.choice(sorted(arcs))
            state = arcs[token]
            assert matcher.consume(token)


@pytest.mark.parametrize("pattern", FINITE[:3])
def test_under_any_budget_an_output_fits_and_says_if_it_is_not_canonical(pattern, toy):
    compiled, expected = fc.regex(pattern).compile(toy), own_splits(pattern, toy)
    for budget in range(len(compiled.completion(compiled.start)), 8):
        found = dict(outputs(compiled.matcher(max_tokens=budget, canonical=True), toy))
        for ids, says in found.items():
            assert len(ids) <= budget
            assert re.fullmatch(pattern, toy.decode(ids))
            assert says == (ids not in expected)


def test_a_budget_too_small_for_the_canonical_split_is_kept_and_that_is_recorded(vocabulary):
    words = ["".join(each) for each in itertools.product(["car", "lets", "ing", "ere"], repeat=3)]
    fewest = vocabulary.mid_text.trie.segment
    word = next(word for word in words if len(fewest(word.encode())) < len(vocabulary.encode(word)))
    compiled, own = fc.choice([word]).compile(vocabulary), tuple(vocabulary.encode(word))
    found = dict(outputs(compiled.matcher(max_tokens=len(own) - 1, canonical=True), vocabulary))
    assert set(found.values()) == {True}
    assert {vocabulary.decode(ids) for ids in found} == {word}
    matcher = compiled.matcher(max_tokens=len(own), canonical=True)
    assert dict(outputs(matcher, vocabulary)) == {own: False}


def test_every_output_of_a_choice_is_the_tokenizers_own(real):
    labels = [label.lstrip() for label in LABELS] if real.start.opens_text else LABELS
    found = dict(outputs(fc.choice(labels).compile(real).matcher(canonical=True), real))
    assert found == {tuple(real.encode(label)): False for label in labels}


def test_random_json_is_canonical_to_the_end_of_its_budget(real):
    compiled, generator = fc.json_schema(SCHEMA).compile(real), random.Random(0)
    for budget in range(44, 50):
        ids = walk(compiled.matcher(max_tokens=budget, canonical=True), real, generator)
        assert len(ids) <= budget
        assert ids == real.encode(real.decode(ids))


@pytest.mark.parametrize("indent", [None, 2])
def test_the_tokenizers_split_of_json_is_allowed(indent, real):
    compiled = fc.json_schema(SCHEMA).compile(real)
    for name in "", "a.", "Việt  ", "<b>😀", '"\\', "1234'S":
        value = {"name": name, "day": "2024-02-29", "tags": [name, f" {name}"], "size": -1234.5e-7}
        ids = [
            *real.encode(json.dumps(value, ensure_ascii=False, indent=indent)),
            real.eos_token_ids[0],
        ]
        assert compiled.matcher(canonical=True).validate(ids) == len(ids)
        assert compiled.matcher(max_tokens=len(ids), canonical=True).validate(ids) == len(ids)


def test_a_wide_row_has_just_the_tokens_that_the_tokenizer_would_write_next(real):
    compiled, generator = fc.regex(r"(?s).*").compile(real), random.Random(0)
    for text in "a", "The can", 'so."', "in мир", "an <", "the 中":
        matcher, ids = compiled.matcher(canonical=True), real.encode(text)
        assert all(map(matcher.consume, ids))
        row = set(allowed(matcher, real))
        for token in generator.sample(range(real.size), 400):
            rest = (real.tokens[token] or b"").decode(errors="replace")
            if rest[-1:].isalnum():
                assert (token in row) == (real.encode(text + rest) == [*ids, token]), (text, rest)


@pytest.mark.parametrize("ending", ['"}', ""])
def test_the_last_free_token_of_a_budget_leaves_the_ending_as_it_is(ending, real):
    ids, last = real.encode("The can"), real.encode(f"a{ending}")[1:]
    compiled = fc.regex(f'[^"]*{re.escape(ending)}').compile(real)
    matcher = compiled.matcher(max_tokens=len(ids) + 1 + len(last), canonical=True)
    assert all(map(matcher.consume, ids))
    row = set(allowed(matcher, real))
    for token in random.Random(0).sample(range(real.size), 1500):
        rest = (real.tokens[token] or b"").decode(errors="replace")
        if rest and not {'"', "\ufffd"} & {*rest}:
            own = real.encode(f"The can{rest}{ending}")
            if own == [*ids, token, *last]:
                assert token in row, rest
            elif token in row:
                assert walk_on(matcher, token, real, ids), rest


def walk_on(matcher, token, vocabulary, ids):
    """Tell whether an output that goes on with the token comes out canonical."""
    fork = matcher.fork()
    assert fork.consume(token)
    ids = [*ids, token, *walk(fork, vocabulary, random.Random(0))]
    return ids == vocabulary.encode(vocabulary.decode(ids))


def test_a_blank_that_would_have_to_merge_with_the_next_word_is_masked(vocabulary):
    matcher = fc.regex(r"x[ \t\n]{0,80}the").compile(vocabulary).matcher(canonical=True)
    assert all(map(matcher.consume, vocabulary.encode("x\n\n ")))
    assert matcher.validate(vocabulary.encode(" the")) == 1
    assert not matcher.consume(*vocabulary.encode(" "))


@pytest.mark.parametrize("bounds", [{}, {"minimum": 0, "maximum": 5000}])
def test_whitespace_before_a_number_leaves_room_for_its_last_blank(bounds, vocabulary):
    schema = {"type": "array", "items": {"type": "integer", **bounds}, "minItems": 2}
    compiled = fc.json_schema(schema, max_whitespace=12).compile(vocabulary)
    matcher, start = compiled.matcher(canonical=True), vocabulary.encode("[1,")
    assert all(map(matcher.consume, start))
    row = set(allowed(matcher, vocabulary))
    for token, data in enumerate(vocabulary.tokens):
        if data and len(data) == 12 and not data.strip(b" \t\r\n"):
            splits = (vocabulary.encode(f"[1,{data.decode()}{at}") for at in ("1", "-1"))
            assert (token in row) == any(ids[len(start)] == token for ids in splits), data


def test_a_run_of_digits_starts_with_just_the_tokens_that_the_tokenizer_writes(real):
    start = real.encode("No #")
    matcher = fc.regex(r"No #[0-9]{4}").compile(real).matcher(canonical=True)
    assert all(map(matcher.consume, start))
    firsts = {real.encode(f"No #{number:04}")[len(start)] for number in range(10_000)}
    assert set(allowed(matcher, real)) == firsts


def test_a_long_list_of_labels_is_not_taken_for_free_text(vocabulary):
    words = [data.decode() for data in vocabulary.tokens[300:9000] if data and data.isalpha()]
    labels = [f"{one}{other}" for one, other in itertools.pairwise(words[:1500])]
    matcher = fc.choice(labels).compile(vocabulary).matcher(canonical=True)
    assert set(allowed(matcher, vocabulary)) == {vocabulary.encode(label)[0] for label in labels}


def test_a_prefix_is_split_together_with_the_text(vocabulary):
    compiled = fc.choice(["cel", "dle", " go"]).compile(vocabulary)
    found = dict(outputs(compiled.matcher(prefix=b" can", canonical=True), vocabulary))
    assert set(found) == {
        tuple(vocabulary.encode(text)) for text in (" cancel", " candle", " can go")
    }


def test_a_special_token_ends_a_text_and_starts_another(tokenizer, vocabulary):
    constraint = fc.regex("ab[ \n]{2}") + fc.special_token("<|im_start|>") + fc.regex("cd|ing")
    texts = itertools.product(["ab"], " \n", " \n", ["<|im_start|>"], ["cd", "ing"])
    found = dict(outputs(constraint.compile(vocabulary).matcher(canonical=True), vocabulary))
    assert found == {tuple(vocabulary.encode("".join(text))): False for text in texts}


def test_forced_tokens_and_completions_are_canonical(vocabulary):
    compiled = fc.json_schema(SCHEMA, whitespace="compact").compile(vocabulary)
    matcher = compiled.matcher(canonical=True)
    assert matcher.validate(matcher.forced_tokens()) == len(matcher.forced_tokens()) > 0
    for automaton in Canonical(compiled), Canonical(Budget(compiled, 60)):
        state, ids = automaton.start, vocabulary.encode('{"name":"a')
        for token in ids:
            state = automaton.step(state, token)
        ids += automaton.completion(state)
        assert compiled.constraint.matches(vocabulary.decode(ids))
        assert ids == vocabulary.encode(vocabulary.decode(ids))


def test_a_pickled_matcher_stays_canonical(toy):
    matcher = fc.regex(FINITE[0]).compile(toy).matcher(canonical=True)
    matcher.consume(allowed(matcher, toy)[0])
    assert list(outputs(pickle.loads(pickle.dumps(matcher)), toy)) == list(outputs(matcher, toy))


def test_other_vocabularies_are_refused(load_tokenizer):
    with pytest.raises(fc.ConstraintError, match=r"canonical=True needs .* Unigram, not BPE"):
        fc.regex("a").compile(fc.Vocabulary.from_tokenizer(load_tokenizer("t5"))).matcher(
            canonical=True
        )
    with pytest.raises(fc.ConstraintError, match="merges are unknown"):
        fc.regex("a").compile(fc.Vocabulary([b"a", None], 1)).matcher(canonical=True)
