"""Where a pattern's first match ends, against `re.match`."""

import random
import re
import sys

import pytest
from support.lexed_grammars import random_pattern
from support.random_grammars import texts_up_to

from fstconstrain.expression import charset
from fstconstrain.frontends.regex.backtracking import Past, condition_after, holds_at_end
from fstconstrain.frontends.regex.first_match import FirstMatch
from fstconstrain.frontends.regex.history import Lookbehinds
from fstconstrain.frontends.regex.unicode import characters, python_class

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


def test_a_pattern_with_continuations_ends_only_where_none_follows():
    decided = [each for each in PATTERNS if FirstMatch(each).continuations is not None]
    assert len(decided) > 20
    for source in decided:
        later, oracle = FirstMatch(source).continuations, re.compile(source)
        for text in TEXTS:
            for end in range(len(text) + 1):
                may_go_on = end < len(text) and charset.contains(later, ord(text[end]))
                if oracle.fullmatch(text[:end]) and not may_go_on:
                    assert oracle.match(text).end() == end, (source, text)


@pytest.mark.parametrize(
    ("source", "later"),
    [
        (r"[01]+\.[01]*|[01]+(e[01])?", "01.e"),
        (r'"(?:[^"\\]|\\.)*"', ""),
        ("(?:ab){1,2}", "a"),
        ("a|ab", None),
        (r"[01]+|[01]+\.", None),
        ("a.*?b", None),
    ],
)
def test_continuations(source, later):
    assert FirstMatch(source).continuations == (None if later is None else charset.of(later))


@pytest.mark.parametrize("letter", "dsw")
def test_a_class_has_the_members_of_every_plane(letter):
    runs = re.finditer(rf"\{letter}+", characters(sys.maxunicode + 1))
    assert python_class(letter) == tuple((run.start(), run.end() - 1) for run in runs)
