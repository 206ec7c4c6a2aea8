"""The bytes read from a tokenizer, against its own decode method."""

import copy
import io
import itertools
import random

import pytest
from support.decoding import count_agreements
from tokenizers import Regex, Tokenizer, decoders, models
from transformers import PreTrainedTokenizerFast

from fstconstrain import ConstraintError, Vocabulary

PIECES = ["a", "▁", "▁a", "▁▁b", "a▁b", "##a", ".", "'s", "do not", " ", "Ġa", "é", "<0x20>"]
PIECES += ["<0xE2>", "<0x96>", "<0x81>", "<0x82>", "Ã", "©"]
SPACES = decoders.Replace("▁", " ")


def synthetic(decoder, ids=None, kind=PreTrainedTokenizerFast, **options):
    ids = ids or {piece: index for index, piece in enumerate([*PIECES, "</s>"])}
    backend = Tokenizer(models.WordLevel(ids, unk_token="</s>"))
    if decoder is not None:
        backend.decoder = decoder
    return kind(tokenizer_object=backend, eos_token="</s>", **options)


@pytest.mark.parametrize("name", ["smol", "gpt2", "t5", "bert", "gemma3", "llama3", "mistral"])
def test_real_tokenizers(load_tokenizer, name):
    tokenizer = load_tokenizer(name)
    tokens = Vocabulary.from_tokenizer(tokenizer).tokens
    whole = [at for at, token in enumerate(tokens) if token and token.isascii()]
    short = [at for at, token in enumerate(tokens) if token and len(token) == 1]
    draw = random.Random(0)
    runs = [whole, *(draw.choices(short, k=2) for _ in range(2000))]
    runs += [draw.choices(range(len(tokens)), k=3) for _ in range(2000)]
    runs += [tokenizer.encode(" naïve 龘 🦜", add_special_tokens=False)]
    assert count_agreements(tokenizer, runs) > 2000


@pytest.mark.parametrize(
    "steps",
    [
        None,
        [decoders.ByteLevel()],
        [decoders.Metaspace()],
        [decoders.Metaspace(prepend_scheme="never")],
        [decoders.WordPiece()],
        [decoders.WordPiece(cleanup=False)],
        [SPACES, decoders.ByteFallback(), decoders.Fuse()],
        [SPACES, decoders.ByteFallback(), decoders.Fuse(), decoders.Strip(" ", 1, 0)],
        [SPACES, decoders.ByteFallback(), decoders.Fuse(), decoders.Strip(" ", 2, 0)],
        [decoders.ByteFallback(), SPACES, decoders.Fuse()],
        [decoders.ByteFallback(), decoders.Metaspace()],
        [decoders.Metaspace(), decoders.ByteFallback()],
        [SPACES, decoders.Strip(" ", 1, 0)],
        [decoders.ByteLevel(), SPACES],
    ],
    ids=lambda steps: "-".join(type(step).__name__ for step in steps or []),
)
def test_every_short_run_under_each_decoder(steps):
    tokenizer = synthetic(steps and decoders.Sequence(steps))
    assert count_agreements(tokenizer, itertools.product(range(len(PIECES)), repeat=3)) > 1000


class Shouting(PreTrainedTokenizerFast):
    def _decode(self, *args, **kwargs):
        return super()._decode(*args, **kwargs).upper()


class Timestamped(PreTrainedTokenizerFast):
    def _decode(self, *args, **kwargs):
        return super()._decode(*args, **kwargs).replace("<|0.00|>", "")


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: synthetic(decoders.CTC()), "collapses"),
        (lambda: synthetic(decoders.Sequence([decoders.BPEDecoder(), SPACES])), "ended the words"),
        (lambda: synthetic(decoders.Replace(Regex("a+"), "b")), "regular expression"),
        (
            lambda: synthetic(decoders.Sequence([decoders.Fuse(), decoders.Replace("ab", "")])),
            "across tokens",
        ),
        (
            lambda: synthetic(decoders.Sequence([decoders.Fuse(), decoders.Strip(" ", 0, 1)])),
            "strips",
        ),
        (lambda: synthetic(decoders.Fuse(), kind=Shouting), "disagree"),
        (lambda: "gpt2", "AutoTokenizer.from_pretrained"),
    ],
)
def test_unreadable_tokenizers_are_refused_with_the_reason(make, reason):
    with pytest.raises(ConstraintError, match=reason):
        Vocabulary.from_tokenizer(make())


def test_a_custom_decoder_is_refused():
    tokenizer = synthetic(None)
    tokenizer.backend_tokenizer.decoder = decoders.Decoder.custom(object())
    with pytest.raises(ConstraintError, match="custom Python code"):
        Vocabulary.from_tokenizer(tokenizer)


def test_an_added_token_that_vanishes_in_decode_is_special():
    tokenizer = synthetic(decoders.Fuse(), kind=Timestamped)
    tokenizer.add_tokens(["<|0.00|>", "plain"])
    vocabulary = Vocabulary.from_tokenizer(tokenizer)
    assert vocabulary.tokens[-2:] == (None, b"plain")
    assert vocabulary.special_tokens["<|0.00|>"] == vocabulary.size - 2


def test_added_tokens_pass_through_the_decoder(load_tokenizer):
    tokenizer = copy.deepcopy(load_tokenizer("gpt2"))
    tokenizer.add_tokens(["café", "two words"])
    assert Vocabulary.from_tokenizer(tokenizer).tokens[-2:] == (b"caf\xe9", b"two words")


def test_special_tokens_that_the_tokenizer_does_not_list(tokenizer, vocabulary):
    assert len(tokenizer.all_special_ids) == 3
    assert sorted(vocabulary.special_tokens.values()) == list(range(17))
    assert vocabulary.tokens[:17] == (None,) * 17


def test_gaps_in_the_ids():
    tokenizer = synthetic(decoders.Fuse(), {"</s>": 0, "a": 1, "b": 4})
    assert Vocabulary.from_tokenizer(tokenizer).tokens == (None, b"a", None, None, b"b")


def test_cleanup_after_decoding_gets_a_warning():
    with pytest.warns(UserWarning, match="clean_up_tokenization_spaces=False"):
        Vocabulary.from_tokenizer(synthetic(None, clean_up_tokenization_spaces=True))


def test_sentencepiece(tmp_path):
    sentencepiece = pytest.importorskip("sentencepiece")
    from transformers.tokenization_utils_sentencepiece import SentencePieceBackend

    trained = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(["the cat sat on the mat", "a dog ate the hat"] * 5),
        model_writer=trained,
        model_type="bpe",
        vocab_size=290,
        byte_fallback=True,
        minloglevel=2,
    )
    (tmp_path / "pieces.model").write_bytes(trained.getvalue())
    tokenizer = SentencePieceBackend(
        vocab_file=str(tmp_path / "pieces.model"), eos_token="</s>", unk_token="<unk>"
    )
    with pytest.warns(UserWarning, match="strips whitespace"):
        Vocabulary.from_tokenizer(tokenizer)
    letter = tokenizer.convert_tokens_to_ids("a")
    runs = ([*pair, letter] for pair in itertools.product(range(250, 290), repeat=2))
    assert count_agreements(tokenizer, runs) > 1000
