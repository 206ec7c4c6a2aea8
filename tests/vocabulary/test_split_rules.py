import json
import pickle

import pytest
from tokenizers import Regex, Tokenizer, models, normalizers, pre_tokenizers

from fstconstrain import ConstraintError, Vocabulary
from fstconstrain.vocabulary.split_rules import read_split_rules


def test_merges_are_those_of_the_tokenizer(tokenizer):
    model = json.loads(tokenizer.backend_tokenizer.to_str())["model"]
    ids = model["vocab"]
    expected = [
        ids[part] for left, right in model["merges"] for part in (left, right, left + right)
    ]
    assert read_split_rules(tokenizer.backend_tokenizer).merges.tolist() == expected


def test_pieces_that_look_like_json_are_read():
    pieces = ['"', "],[", '"],[', "\\", '\\"', "merges"]
    ids = {piece: at for at, piece in enumerate(pieces)}
    backend = Tokenizer(models.BPE(ids, [('"', "],["), ("\\", '"')]))
    assert read_split_rules(backend).merges.tolist() == [0, 1, 2, 3, 0, 4]


def test_a_pickle_takes_the_rules_only_once_they_are_read():
    vocabulary = Vocabulary([b"a", None], 1)
    vocabulary.read_rules = lambda: read_split_rules(Tokenizer(models.BPE({"a": 0}, [])))
    with pytest.raises(ConstraintError, match="merges are unknown"):
        _ = pickle.loads(pickle.dumps(vocabulary)).split_rules
    assert vocabulary.split_rules == pickle.loads(pickle.dumps(vocabulary)).split_rules


@pytest.mark.parametrize(
    ("part", "value", "reason"),
    [
        ("model", models.WordLevel({"a": 0}, "a"), "WordLevel, not BPE"),
        ("model", models.BPE({"a": 0}, [], dropout=0.1), "dropout"),
        ("normalizer", normalizers.Lowercase(), "Lowercase"),
        ("pre_tokenizer", pre_tokenizers.Whitespace(), "Whitespace"),
        ("pre_tokenizer", pre_tokenizers.Split(Regex("a"), "merged_with_next"), "MergedWithNext"),
    ],
)
def test_other_kinds_are_refused(part, value, reason):
    backend = Tokenizer(models.BPE({"a": 0}, []))
    setattr(backend, part, value)
    with pytest.raises(ConstraintError, match=reason):
        read_split_rules(backend)
