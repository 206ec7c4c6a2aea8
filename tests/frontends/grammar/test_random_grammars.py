"""Masks and matches over random grammars, against Lark's Earley parser."""

import random

import pytest
from support.random_grammars import LETTERS, earley_judge, random_grammar, texts_up_to, write

import fstconstrain as fc

SYNTAXES = ["gbnf", "lark", "arrow"]


def random_tokens(rng):
    """Single bytes, and longer pieces that may begin or end inside a character."""
    text = "".join(rng.choices(LETTERS, k=40)).encode()
    pieces = [text[at : at + rng.randint(2, 4)] for at in rng.sample(range(36), 8)]
    return [*(bytes([byte]) for byte in LETTERS.encode()), *pieces]


def verdict(judge, data):
    """Extend `judge` to bytes. Only é can complete half a character."""
    partial = data.endswith(b"\xc3")
    try:
        found = judge((data + b"\xa9" * partial).decode())
    except UnicodeDecodeError:
        return None
    return "prefix" if found and partial else found


@pytest.mark.parametrize("seed", range(150))
def test_masks_equal_brute_force(seed):
    rng = random.Random(seed)
    grammar = random_grammar(rng)
    text = write(grammar, SYNTAXES[seed % 3])
    judge = earley_judge(grammar)
    if judge is None:
        with pytest.raises(fc.GrammarError, match="language is empty"):
            fc.grammar(text)
        return
    tokens = random_tokens(rng)
    eos = len(tokens)
    compiled = fc.grammar(text).compile(fc.Vocabulary([*tokens, None], [eos]))
    for _ in range(3):
        state, data = compiled.start, b""
        while len(data) < 7:
            expected = [id_ for id_, token in enumerate(tokens) if verdict(judge, data + token)]
            ending = [eos] if verdict(judge, data) == "complete" else []
            assert list(compiled.allowed_tokens(state)) == expected + ending, (text, data)
            if not expected:
                break
            chosen = rng.choice(expected)
            state, data = compiled.advance(state, chosen), data + tokens[chosen]


@pytest.mark.parametrize("seed", range(1000, 1060))
def test_every_notation_gives_the_same_language(seed):
    grammar = random_grammar(random.Random(seed), plain=seed % 2)
    while (judge := earley_judge(grammar)) is None:
        grammar[0][1].append(("seq", ["a"]))
    expected = [text for text in texts_up_to(4) if judge(text) == "complete"]
    for syntax in SYNTAXES:
        constraint = fc.grammar(write(grammar, syntax))
        assert list(filter(constraint.matches, texts_up_to(4))) == expected, write(grammar, syntax)
