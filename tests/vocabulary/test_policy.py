"""The policy accepts a run of tokens exactly if the tokenizer splits its text that way."""

import itertools
import random

import pytest
from support.toy_tokenizers import ALPHABET, KINDS, LLAMA_3, toy_tokenizer
from tokenizers import Regex, pre_tokenizers

from fstconstrain import ConstraintError, Vocabulary, regex
from fstconstrain.decoding.canonical import lookahead_of
from fstconstrain.vocabulary._policy import Policy
from fstconstrain.vocabulary.words import Boundary, word_automaton

PIECES = [
    *[
        "the",
        "The",
        "cancel",
        "ation",
        "ing",
        "x",
        "'s",
        "'LL",
        "'",
        '"',
        '":',
        "{",
        "},",
        ".",
        "_",
    ],
    *[" ", " ", "  ", "\n", "\n\n", "\r\n", "\t", "\xa0", "\u3000", "1", "23", "2024", "½", "٣"],
    *[
        "é",
        "e\u0301",
        "ß",
        "\u017f",
        "việc",
        " Việt",
        "мир",
        "中",
        "文字",
        "😀",
        "\U0001fae8",
        "\u0e01",
    ],
    *["<", "table", ">", "<b>", "</", "<unused1", "2>", "[multimodal", "]", "\U000f0000", "\u0378"],
]


def accepts(policy, vocabulary, ids):
    place = policy.start(vocabulary.start.opens_text)
    for token in ids:
        if (place := policy.step(place, token)) is None:
            return False
    return policy.is_final(place)


def splits(data, trie):
    if not data:
        yield []
    for end, token in trie.prefixes(data):
        yield from ([token, *rest] for rest in splits(data[end:], trie))


def random_split(data, trie, generator):
    ids = []
    while data:
        options = trie.prefixes(data)
        end, token = options[-1] if generator.random() < 0.7 else generator.choice(options)
        ids, data = [*ids, token], data[end:]
    return ids


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_every_split_of_short_texts_on_toy_tokenizers(kind, seed):
    tokenizer = toy_tokenizer(kind, seed)
    vocabulary = Vocabulary.from_tokenizer(tokenizer)
    policy, generator = Policy(vocabulary), random.Random(seed)
    for _ in range(300):
        letters = generator.sample(ALPHABET, generator.randint(1, 4))
        own = vocabulary.encode("".join(generator.choices(letters, k=generator.randint(1, 6))))
        data = vocabulary.bytes_of(own, vocabulary.mid_text)
        found = [ids for ids in splits(data, policy.trie) if accepts(policy, vocabulary, ids)]
        assert found == [own], data


@pytest.mark.parametrize("name", ["smol", "gpt2", "llama3", "gemma3", "mistral"])
def test_random_texts_on_real_tokenizers(name, load_tokenizer):
    vocabulary = Vocabulary.from_tokenizer(load_tokenizer(name))
    policy, generator = lookahead_of(regex("a").compile(vocabulary)).policy, random.Random(0)
    words = [
        data.decode(errors="ignore") for data in generator.choices(vocabulary.tokens, k=60) if data
    ]
    for _ in range(1500):
        text = "".join(generator.choices(PIECES + words, k=generator.randint(1, 5)))
        own = vocabulary.encode(text)
        data = vocabulary.bytes_of(own, vocabulary.mid_text)
        if data.strip(b" ") != text.encode().strip(b" "):
            continue  # SmolLM2 drops the bytes that it lacks.
        assert accepts(policy, vocabulary, own), text
        for other in (random_split(data, policy.trie, generator) for _ in range(3)):
            assert accepts(policy, vocabulary, other) == (other == own), (text, other)


@pytest.mark.parametrize(
    "patterns",
    [
        [LLAMA_3],
        [r"\p{N}{1,2}", r"'[a-z]+|\s+$|\s"],
        [r"[^\s\p{L}]?+\p{L}++|\s*\n|\s+(?=\S)"],
        [r"(?:a|as)(?:s1)?|[^a']{2}"],
    ],
)
def test_words_are_cut_as_the_pre_tokenizer_cuts_them(patterns):
    words, generator = word_automaton(patterns), random.Random(0)
    oracle = pre_tokenizers.Sequence(
        [pre_tokenizers.Split(Regex(at), "isolated") for at in patterns]
    )

    def is_accepted(text, cuts):
        state = 0
        for at, character in enumerate(text):
            boundary = Boundary.CUT if at in cuts else Boundary.JOIN
            if (state := words.table[state, boundary, words.classes[ord(character)]]) < 0:
                return False
        return words.may_end[state]

    for _ in range(200):
        text = "".join(generator.choices(ALPHABET, k=6))
        subsets = (cuts for size in range(6) for cuts in itertools.combinations(range(1, 6), size))
        expected = tuple(start for _, (start, _) in oracle.pre_tokenize_str(text) if start)
        assert [cuts for cuts in subsets if is_accepted(text, cuts)] == [expected], text


@pytest.mark.parametrize("pattern", [r"(?<=a)b", r"\ba", "a*", "a+?", r"(a)\1", "(?!ab)c", "a{99}"])
def test_other_patterns_are_refused(pattern):
    with pytest.raises(ConstraintError, match="pre-tokenizer's regex"):
        word_automaton([pattern])
