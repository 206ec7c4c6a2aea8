import random

import pytest
from support.oracles import texts_over

from fstconstrain.automata import accepts
from fstconstrain.expression.text_set import NO_TEXTS

TEXTS = texts_over("aé", 4)


@pytest.mark.parametrize("seed", range(10))
def test_a_text_set_is_the_set_of_its_texts(seed):
    rng = random.Random(seed)
    texts, added = NO_TEXTS, set()
    for text in rng.choices(TEXTS, k=20):
        before, texts = texts, texts.with_text(text)
        assert (texts == before) == (text in added)
        added.add(text)
        assert (list(texts), len(texts)) == (sorted(added), len(added))
        assert {each for each in TEXTS if each in texts} == added
        assert {each for each in TEXTS if accepts(texts, each)} == added
    shuffled = NO_TEXTS | rng.sample(sorted(added), len(added))
    assert (shuffled, hash(shuffled)) == (texts, hash(texts))
