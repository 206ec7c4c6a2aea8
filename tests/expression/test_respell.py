import random

import pytest
from support.oracles import texts_over
from support.random_patterns import random_pattern

from fstconstrain.automata import accepts, lower
from fstconstrain.expression import build, charset
from fstconstrain.expression.respell import respell
from fstconstrain.frontends.regex import text_until, translate, translate_search

# The letter a has two spellings, a newline has only an escape, and % starts an escape.
DECODED = {"a": "a", "%1": "a", "%2": "\n", "b": "b", " ": " "}


def spell(members):
    plain = build.chars(charset.difference(members, charset.of("\n%")))
    escapes = [("%1", "a"), ("%2", "\n"), ("%%", "%")]
    held = [code for code, char in escapes if charset.contains(members, ord(char))]
    return build.choice([plain, *map(build.literal, held)])


@pytest.mark.parametrize("translator", [translate, translate_search])
def test_a_spelling_matches_when_its_text_does(translator):
    rng = random.Random(0)
    spellings = {
        spelled: spelled.replace("%1", "a").replace("%2", "\n")
        for spelled in texts_over(DECODED, 3)
    }
    for _ in range(150):
        pattern = random_pattern(rng)
        plain, respelled = translator(pattern), lower(respell(translator(pattern), spell))
        for spelled, text in spellings.items():
            assert respelled.run(spelled.encode()).accepting == accepts(plain, text), pattern
        assert not any(respelled.run(broken).accepting for broken in (b"%", b"a%", b"\n", b"%3"))


def test_rules_stay_finite_and_equal():
    rule = respell(text_until("aa"), spell)
    assert rule.finite_state
    assert rule == respell(text_until("aa"), spell)
    assert accepts(rule, "%2ba%1")
    assert not accepts(rule, "a%1a")


def test_sharing_is_kept():
    doubled = build.literal("a")
    for _ in range(50):
        doubled = build.sequence(doubled, doubled)
    first, second = respell(doubled, spell).items
    assert first is second
