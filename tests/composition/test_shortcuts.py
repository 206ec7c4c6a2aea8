"""Each shortcut fires on a real vocabulary, and no mask shows whether it did."""

from functools import partial

import pytest

import fstconstrain as fc
from fstconstrain.composition._shortcuts import NAMES

NOTES = [f"note{at}" for at in range(9)]
SCHEMA = {
    "properties": {
        "name": {"type": "string", "maxLength": 300},
        "hash": {"type": "string", "pattern": "[0-9a-f]{4}", "maxLength": 30},
        "tags": {"type": "array", "items": {"type": "string"}, "uniqueItems": True},
        **{name: {"type": "string"} for name in NOTES},
    }
}
TEXT = '{"name": "Ada King", "hash": "at 0f3c", "tags": ["", "a b", "a"], '
TEXT += "".join(f'"{name}": "a b", ' for name in NOTES) + '"names": [1], "notes": null}'
PAIR = {"type": "object", "required": ["a"], "minProperties": 2}
BOUNDED = {"type": "string", "minLength": 9, "maxLength": 40}
# A source, a text, and how many tokens a budget leaves over.
CASES = [
    (partial(fc.json_schema, SCHEMA), TEXT, None),
    (partial(fc.json_schema, BOUNDED), '"one two three"', 1),
    (partial(fc.yaml_schema, PAIR), "a: some text\nother: more text", 2),
    (partial(fc.after, "</think>", fc.regex("[a-z]+"), max_tokens=9), "so it is</think>yes", 1),
]


def run(tokenizer, off=None):
    read = fc.Vocabulary.from_tokenizer(tokenizer)
    vocabulary, masks = fc.Vocabulary(read.tokens, read.eos_token_ids), []
    shortcuts = fc.regex("a").compile(vocabulary).lexicon.composer.shortcuts
    if off:
        shortcuts.switch_off(off)
    for make, text, spare in CASES:
        tokens = tokenizer.encode(text)
        matcher = make().compile(vocabulary).matcher(max_tokens=spare and len(tokens) + spare)
        for token in tokens:
            masks.append(matcher._row().packed())
            assert matcher.consume(token)
    return masks, shortcuts


@pytest.fixture(scope="module")
def with_all(load_tokenizer):
    return run(load_tokenizer("gpt2"))


@pytest.mark.parametrize("name", NAMES)
def test_a_shortcut_fires_and_changes_no_mask(name, with_all, load_tokenizer):
    expected, all_on = with_all
    masks, one_off = run(load_tokenizer("gpt2"), name)
    assert all_on.uses(name) > 0 == one_off.uses(name)
    assert masks == expected
