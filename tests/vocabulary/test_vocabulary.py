import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from fstconstrain import ConstraintError
from fstconstrain.vocabulary import ImageTokens, Vocabulary


def declared(width, eos):
    """All that a vocabulary reads of a model."""
    return SimpleNamespace(
        config=SimpleNamespace(vocab_size=width),
        generation_config=SimpleNamespace(eos_token_id=eos),
    )


@pytest.mark.parametrize(
    ("tokens", "eos", "options", "message"),
    [
        ([], [], {}, "empty"),
        (None, [], {}, "must list"),
        ({b"a": 0}, [], {}, "must list"),
        ([b"a", "b"], [], {}, r"tokens\[1\] is 'b'"),
        ([b"a", None], [2], {}, "id 2 in eos_token_ids is outside"),
        ([b"a", None], [-1], {}, "negative"),
        ([b"a", None], ["</s>"], {}, "integer"),
        ([b"a", None], None, {}, "integer"),
        ([b"a", None], [1], {"special_tokens": {"<s>": 7}}, "id 7 in special_tokens"),
        ([b"a", None], [1], {"special_tokens": ["<s>"]}, "map names"),
        ([b"a", None], [1], {"first_tokens": [b"a"]}, "first_tokens has 1"),
        ([b"a", None], [1], {"image_tokens": ImageTokens(1, [5], 1)}, "id 5 in image_tokens"),
        ([b"a", None], [1], {"image_tokens": (1, [1], 1)}, "must be an ImageTokens"),
    ],
)
def test_bad_arguments_are_refused(tokens, eos, options, message):
    with pytest.raises(ConstraintError, match=message):
        Vocabulary(tokens, eos, **options)


def test_an_idle_first_token_rule_is_dropped():
    vocabulary = Vocabulary([b"a", None], 1, first_tokens=[b"a", None])
    assert vocabulary.first_tokens is vocabulary.tokens
    assert vocabulary.start is vocabulary.mid_text


def test_decode_names_special_tokens_and_stops_at_eos():
    vocabulary = Vocabulary(
        [b" a", b"\xc3", b"\xa9", None, None],
        [4],
        special_tokens={"<b>": 3},
        first_tokens=[b"a", b"\xc3", b"\xa9", None, None],
    )
    assert vocabulary.decode([0, 0, 1, 2, 3, 4, 0]) == "a aé<b>"
    with pytest.raises(ConstraintError, match="outside"):
        vocabulary.decode([5])


def test_pickle_and_deepcopy():
    vocabulary = Vocabulary(
        [b" a", None, None, None],
        [1],
        special_tokens={"<i>": 2},
        first_tokens=[b"a", None, None, None],
        image_tokens=ImageTokens(2, range(3, 4), 2),
    )
    for twin in pickle.loads(pickle.dumps(vocabulary)), copy.deepcopy(vocabulary):
        for name in "tokens", "first_tokens", "eos_token_ids", "special_tokens", "image_tokens":
            assert getattr(twin, name) == getattr(vocabulary, name)


@pytest.mark.parametrize("width", [49_000, 49_200])
def test_the_model_decides_the_size_and_the_eos_ids(tokenizer, vocabulary, width):
    fitted = Vocabulary.from_tokenizer(tokenizer, declared(width, [0, 198]))
    assert (vocabulary.size, vocabulary.eos_token_ids) == (49_152, (2,))
    assert (fitted.size, fitted.eos_token_ids) == (width, (0, 198))
    assert fitted.tokens[199:49_000] == vocabulary.tokens[199:49_000]
    assert not any(fitted.tokens[49_152:])


def test_image_tokens_are_not_text(tokenizer):
    image = ImageTokens(1000, range(49_152, 49_160), 1001)
    vocabulary = Vocabulary.from_tokenizer(tokenizer, image_tokens=image)
    assert vocabulary.size == 49_160
    assert vocabulary.tokens[1000] is vocabulary.tokens[1001] is None


def test_a_vocabulary_is_built_once_follows_its_tokenizer_and_dies_with_it(load_tokenizer):
    tokenizer = copy.deepcopy(load_tokenizer("bert"))
    with ThreadPoolExecutor(8) as pool:
        (first,) = set(pool.map(Vocabulary.from_tokenizer, [tokenizer] * 8))
    assert Vocabulary.from_tokenizer(tokenizer, declared(first.size, 102)) is first
    assert Vocabulary.from_tokenizer(SimpleNamespace(tokenizer=tokenizer)) is first

    tokenizer.add_tokens(["zyzzyva"])
    assert Vocabulary.from_tokenizer(tokenizer).tokens[first.size :] == (b" zyzzyva",)
    tokenizer.add_special_tokens({"mask_token": "zyzzyva"})
    assert Vocabulary.from_tokenizer(tokenizer).tokens[first.size :] == (None,)

    tokenizer.add_tokens(["hello"], special_tokens=True)
    assert "hello" in Vocabulary.from_tokenizer(tokenizer).special_tokens

    last = weakref.ref(Vocabulary.from_tokenizer(tokenizer))
    del tokenizer
    gc.collect()
    assert last() is None
