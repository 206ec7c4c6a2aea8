"""Each shortcut fires on a real vocabulary, and no mask shows whether it did."""

import pytest

import fstconstrain as fc
from fstconstrain.composition._shortcuts import NAMES

NOTES = [f"note{at}" for at in range(9)]
SCHEMA = {
    "properties": {
        "name": {"type": "string", "maxLength": 300},
        "hash": {"type": "string", "pattern": "[0-9a-f]{4}", "maxLength": 30},
        **{name: {"type": "string"} for name in NOTES},
    }
}
TEXT = '{"name": "Ada King", "hash": "at 0f3c", '
TEXT += "".join(f'"{name}": "a b", ' for name in NOTES) + '"names": [1], "notes": null}'


def run(tokenizer, off=None):
    read = fc.Vocabulary.from_tokenizer(tokenizer)
    compiled = fc.json_schema(SCHEMA).compile(fc.Vocabulary(read.tokens, read.eos_token_ids))
    shortcuts = compiled.lexicon.composer.shortcuts
    if off:
        shortcuts.switch_off(off)
    state, masks = compiled.start, []
    for token in tokenizer.encode(TEXT):
        masks.append(compiled.row(state).packed())
        state = compiled.advance(state, token)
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
