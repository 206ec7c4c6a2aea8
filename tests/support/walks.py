"""Random outputs through the masks of a small vocabulary, rich in what a syntax finds hard."""

import random

import fstconstrain as fc
from fstconstrain.decoding import Budget


def small_vocabulary(pieces=(), special=()):
    """EOS as id 0, then every byte, the texts in `pieces`, and the special tokens by name."""
    tokens = [None, *(bytes([byte]) for byte in range(256)), *(each.encode() for each in pieces)]
    names = {name: len(tokens) + at for at, name in enumerate(special)}
    return fc.Vocabulary(tokens + [None] * len(names), 0, special_tokens=names)


def random_ids(compiled, seed, steps):
    """Take up to `steps` tokens at random, and then a short way to a valid end."""
    rng = random.Random(seed)
    vocabulary = compiled.vocabulary
    state, ids = compiled.start, []
    while len(ids) < steps:
        allowed = list(compiled.allowed_tokens(state))
        assert allowed, f"a dead end after {vocabulary.decode(ids)!r}"
        kind = rng.choice([_is_piece, _is_piece, _is_punctuation, _is_newline, None])
        favoured = kind and [token for token in allowed if kind(vocabulary.tokens[token], token)]
        token = rng.choice(favoured or allowed)
        if token in vocabulary.eos_token_ids:
            return ids
        ids.append(token)
        state = compiled.advance(state, token)
    for token in compiled.lexicon.planner.plan(state.term):
        assert token in compiled.row(state)
        ids.append(token)
        state = compiled.advance(state, token)
    assert compiled.is_accepting(state)
    return ids


def random_texts(constraint, vocabulary, count, steps=60):
    compiled = constraint.compile(vocabulary)
    return [vocabulary.decode(random_ids(compiled, seed, steps)) for seed in range(count)]


def budgeted_text(constraint, vocabulary, tokens, seed=0):
    """Take random tokens under the budget guarantee, and EOS only when nothing else is left."""
    rng = random.Random(seed)
    budget = Budget(constraint.compile(vocabulary), tokens)
    state, ids = budget.start, []
    while len(ids) < tokens and (allowed := [each for each in budget.row(state).tokens() if each]):
        ids.append(rng.choice(allowed))
        state = budget.step(state, ids[-1])
    assert budget.is_accepting(state)
    return vocabulary.decode(ids)


def accepts_ids(compiled, ids):
    state = compiled.start
    for token in ids:
        if token not in compiled.row(state):
            return False
        state = compiled.advance(state, token)
    return compiled.is_accepting(state)


def _is_piece(data, token):
    return token > 256


def _is_punctuation(data, token):
    return bool(data) and len(data) == 1 and data.isascii() and not data.isalnum()


def _is_newline(data, token):
    return bool(data) and b"\n" in data
