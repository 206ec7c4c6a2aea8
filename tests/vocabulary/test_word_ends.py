"""Tokenizers in which a suffix, `</w>`, ends each word."""

import itertools
import json
import pickle
import random
import re
import warnings

import pytest
import transformers
from support.decoding import count_agreements
from tokenizers import Tokenizer, decoders, models, pre_tokenizers

import fstconstrain as fc

LETTERS = "abc01<w/>.,"
MERGES = [("a", "b"), ("a", "b</w>"), ("ab", "c</w>"), ("<", "/"), ("0", "1</w>")]
PIECES = [*LETTERS, *(f"{each}</w>" for each in LETTERS), *map("".join, MERGES)]
IDS = {piece: at for at, piece in enumerate(["<unk>", "<s>", "</s>", *PIECES])}


def make(kind, folder):
    names = {"unk_token": "<unk>", "bos_token": "<s>", "eos_token": "</s>"}
    if kind == "BPEDecoder":
        backend = Tokenizer(models.BPE(IDS, MERGES, unk_token="<unk>", end_of_word_suffix="</w>"))
        backend.pre_tokenizer, backend.decoder = pre_tokenizers.Whitespace(), decoders.BPEDecoder()
        return transformers.PreTrainedTokenizerFast(tokenizer_object=backend, **names)
    if kind == "CLIPTokenizer":
        return transformers.CLIPTokenizer(vocab=IDS, merges=MERGES, **names)
    pytest.importorskip("sacremoses")
    (folder / "vocab.json").write_text(json.dumps(IDS))
    (folder / "merges.txt").write_text("".join(f"{left} {right}\n" for left, right in MERGES))
    files = str(folder / "vocab.json"), str(folder / "merges.txt")
    return getattr(transformers, kind)(*files, **names)


@pytest.fixture(params=["BPEDecoder", "CLIPTokenizer", "XLMTokenizer"])
def ending(request, tmp_path):
    return make(request.param, tmp_path)


def test_every_short_run(ending):
    runs = [*itertools.product(range(3, len(IDS)), repeat=2)]
    runs += itertools.product([IDS[each] for each in ("<", "/", "</", "w", ">", "></w>")], repeat=4)
    assert count_agreements(ending, runs) > 700
    assert pickle.loads(pickle.dumps(fc.Vocabulary.from_tokenizer(ending))).closing == b" "


@pytest.mark.parametrize("pattern", ["ab", "(ab|c)( (ab|c))?", "[abc]{0,2}", "a b ?", r"0[01] \."])
def test_outputs_are_the_valid_runs_that_end_a_word(ending, pattern):
    compiled = fc.regex(pattern).compile(fc.Vocabulary.from_tokenizer(ending))
    ids = [at for piece, at in IDS.items() if piece[0] in "abc01."]
    accepted = 0
    for run in (run for count in range(4) for run in itertools.product(ids, repeat=count)):
        is_ended = not run or ending.convert_ids_to_tokens(run[-1]).endswith("</w>")
        is_valid = is_ended and bool(re.fullmatch(pattern, ending.decode(list(run))))
        assert (compiled.matcher().validate([*run, 2]) == len(run) + 1) == is_valid, run
        accepted += is_valid
    assert accepted


@pytest.mark.filterwarnings("ignore::fstconstrain.AnswerWarning")
@pytest.mark.parametrize("options", [{}, {"jump_forward": True}, {"num_beams": 2}])
def test_a_model_writes_through_one(ending, make_tiny_model, options):
    pattern = r"abc ab( [abc]+)* , [01]{2}"
    for seed in range(3):
        model, budget = make_tiny_model(len(ending), 2, seed), random.Random(seed).randint(4, 12)
        arguments = model, ending, "ab c", fc.regex(pattern)
        output = fc.generate(*arguments, max_new_tokens=budget, details=True, **options)
        assert re.fullmatch(pattern, output.value)
        assert ending.decode(list(output.token_ids)) == output.text


@pytest.mark.filterwarnings("ignore::fstconstrain.AnswerWarning")
def test_a_stream_never_shows_the_last_space(ending, make_tiny_model):
    model = make_tiny_model(len(ending), 2)
    *parts, whole = fc.stream(model, ending, "ab", fc.regex("[abc] [abc] [abc]"))
    assert parts == [whole[:1], whole[:3]]


def test_moses_gets_a_warning(tmp_path):
    tokenizer = make("BioGptTokenizer", tmp_path)
    with warnings.catch_warnings(record=True) as caught:
        vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    assert "moves the spaces around punctuation" in str(caught[-1].message)
    ids = tokenizer.encode("abc 01.", add_special_tokens=False)
    assert (vocabulary.decode(ids), tokenizer.decode(ids)) == ("abc 01 .", "abc 01.")
