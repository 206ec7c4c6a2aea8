"""Where a pattern's first match ends, against `re.match`."""

import random
import re

import pytest
from support.lexed_grammars import random_pattern
from support.random_grammars import texts_up_to

from fstconstrain.frontends.regex.backtracking import Past, condition_after, holds_at_end
from fstconstrain.frontends.regex.first_match import FirstMatch
from fstconstrain.frontends.regex.history import Lookbehinds

TEXTS = list(texts_up_to(4, "ab-"))
PATTERNS = [
    *["(|a)*", "(a|)*b?", "(a*?)*b", "(?:a*)+?b", "(a|ab)(-|b-)?", "(a??){2,3}b?", "a*+a?"],
    *["(?m)a$|^b", r"a\B", r"a+\Z|a", "(?=(a+?)(?!b))a*", "(?<!^)a|b+(?<=-b)"],
    *(random_pattern(random.Random(seed)) for seed in range(120)),
]


def ends(pattern, before, text):
    """Return each length that the automaton gives for the match in `text`."""
    lookbehinds = Lookbehinds(pattern.lookbehinds)
    matches = pattern.matches(Past(lookbehinds, lookbehinds.after(before, lookbehinds.start)))
    found = set()
    for length in range(len(text) + 1):
        state = matches.state_after(text[:length])
        for condition, _ in () if state is None else matches.endings[state]:
            for character in text[length:]:
                condition = condition and condition_after(condition, ord(character))
            if condition is not None and holds_at_end(condition):
                found.add(length)
    return found


@pytest.mark.parametrize("source", PATTERNS)
def test_re_agrees(source):
    pattern, oracle = FirstMatch(source), re.compile(source)
    for before in ("", "ab", "-") if pattern.looks_before_start else ("ba",):
        for text in TEXTS:
            match = oracle.match(before + text, len(before))
            assert ends(pattern, before, text) == ({len(match[0])} if match else set()), text
