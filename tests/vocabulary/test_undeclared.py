"""Tokenizers that decode in Python."""

import gc
import itertools
import random
import re
import weakref
from importlib.resources import files

import pytest
import tiktoken
from support.decoding import count_agreements
from transformers import ByT5Tokenizer, PerceiverTokenizer, PreTrainedTokenizer

import fstconstrain as fc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TEXT = " naïve 龘 🦜\n"
RANKED = [*(bytes([byte]) for byte in range(256)), b" t", b"he", b" the", b"\xe9\xbe", b"\x98 "]
# GPT-2's way to write bytes as characters.
PRINTABLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
ALPHABET = {byte: chr(byte) for byte in PRINTABLE} | {
    byte: chr(256 + at) for at, byte in enumerate(sorted({*range(256)} - {*PRINTABLE}))
}


class Handmade(PreTrainedTokenizer):
    """Its pieces are bytes. One id is missing, and the last ends a text."""

    def __init__(self):
        self.pieces = {at: self.piece(data) for at, data in enumerate(RANKED)}
        self.pieces |= {len(RANKED) + 1: "<|tool|>", len(RANKED) + 2: "<|end|>"}
        self.ids = {piece: at for at, piece in self.pieces.items()}
        super().__init__(eos_token="<|end|>")

    def piece(self, data):
        return data

    @property
    def vocab_size(self):
        return len(RANKED) + 3

    def __len__(self):
        return max([self.vocab_size - 1, *self.added_tokens_decoder]) + 1

    def get_vocab(self):
        return dict(self.ids)

    def _tokenize(self, text):
        return [self.pieces[byte] for byte in text.encode()]

    def _convert_token_to_id(self, token):
        return self.ids.get(token)

    def _convert_id_to_token(self, index):
        return self.pieces[index]

    def convert_tokens_to_string(self, tokens):
        ids = map(self.ids.get, tokens)
        parts = (
            RANKED[at] if at is not None and at < len(RANKED) else token.encode()
            for at, token in zip(ids, tokens, strict=True)
        )
        return b"".join(parts).decode(errors="replace")


class ByteLevel(Handmade):
    def piece(self, data):
        return "".join(map(ALPHABET.get, data))


class Tiktoken(Handmade):
    """As Qwen's and Kimi's are. Only its encoding knows the bytes, and which tokens are special."""

    def __init__(self):
        super().__init__()
        self.model = tiktoken.Encoding(
            "toy",
            pat_str=r" ?\S+|\s",
            mergeable_ranks={data: at for at, data in enumerate(RANKED)},
            special_tokens={name: self.ids[name] for name in ("<|tool|>", "<|end|>")},
        )

    def piece(self, data):
        return data.hex()

    def _decode(self, token_ids, **_):
        return self.model.decode(token_ids)


def short_runs(tokenizer):
    draw, ids = random.Random(0), range(len(tokenizer))
    sample = tokenizer.encode(TEXT, add_special_tokens=False)
    return [sample, *(draw.choices(ids, k=draw.randint(1, 3)) for _ in range(3000))]


@pytest.mark.parametrize("kind", [Handmade, ByteLevel, Tiktoken])
def test_the_rule_is_found(kind):
    tokenizer = kind()
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    tool = None if kind is Tiktoken else b"<|tool|>"
    assert vocabulary.tokens == (*RANKED, None, tool, None)
    assert ("<|tool|>" in vocabulary.special_tokens) == (kind is Tiktoken)
    assert count_agreements(tokenizer, short_runs(tokenizer)) > 500


@pytest.mark.parametrize("kind", [ByT5Tokenizer, PerceiverTokenizer])
def test_tokenizers_of_bytes(kind):
    tokenizer = kind()
    tokenizer.add_tokens(["two words é"])
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    assert [*filter(None, vocabulary.tokens)] == [*RANKED[:256], "two words é".encode()]
    assert count_agreements(tokenizer, short_runs(tokenizer)) > 300


def test_a_model_writes_through_one(make_tiny_model):
    tokenizer, pattern = ByT5Tokenizer(), r"name: [é龘🦜]{3}, age: \d\d"
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id)
    for jump_forward in False, True:
        output = fc.generate(
            model, tokenizer, "x", fc.regex(pattern), details=True, jump_forward=jump_forward
        )
        assert re.fullmatch(pattern, tokenizer.decode(list(output.token_ids)))


def test_its_vocabulary_splits_as_it_does_and_is_freed_with_it():
    tokenizer = ByteLevel()
    matcher = fc.regex(" the ").compile(fc.Vocabulary.from_tokenizer(tokenizer)).matcher()
    assert matcher.forced_tokens() == list(b" the ")
    held = weakref.ref(tokenizer)
    del tokenizer
    gc.collect()
    assert held() is None


@pytest.mark.parametrize(
    "rewrite",
    [
        str.upper,
        lambda text: text.replace("~", ""),
        lambda text: text.replace("\x7f", "!"),
        lambda text: text.replace("龀", "?"),  # Only a token with part of a character shows it.
        lambda text: "".join(letter for letter, _ in itertools.groupby(text)),
        lambda text: text[:1].upper() + text[1:],
    ],
)
def test_one_that_rewrites_its_text_is_refused(rewrite):
    class Rewriting(Handmade):
        def convert_tokens_to_string(self, tokens):
            return rewrite(super().convert_tokens_to_string(tokens))

    with pytest.raises(fc.ConstraintError, match="by no rule that gives each id fixed bytes"):
        fc.Vocabulary.from_tokenizer(Rewriting())


def test_one_that_strips_its_text_gets_a_warning():
    class Stripping(Handmade):
        def convert_tokens_to_string(self, tokens):
            return super().convert_tokens_to_string(tokens).strip()

    with pytest.warns(UserWarning, match="strips whitespace"):
        fc.Vocabulary.from_tokenizer(Stripping())


@pytest.mark.parametrize(
    "name", ["tekken_240911.json", "mistral_instruct_tokenizer_240323.model.v3"]
)
def test_mistral_common(name):
    resources = files(pytest.importorskip("mistral_common"))
    from transformers import MistralCommonBackend

    tokenizer = MistralCommonBackend(str(resources / "data" / name))
    assert fc.Vocabulary.from_tokenizer(tokenizer).special_tokens["[TOOL_CALLS]"] in (5, 9)
    tokens = fc.Vocabulary.from_tokenizer(tokenizer).tokens
    short = [at for at, token in enumerate(tokens) if token and len(token) < 3 and token.isascii()]
    draw = random.Random(0)
    runs = [*short_runs(tokenizer), *(draw.choices(short, k=2) for _ in range(2000))]
    assert count_agreements(tokenizer, runs, skip_special_tokens=True) > 3000
