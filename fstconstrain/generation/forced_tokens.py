"""The tokens that can be fed without asking the model, because the constraint forces their text."""

from collections.abc import Sequence
from typing import Any

from fstconstrain.composition import CompiledConstraint, State

_CONTEXT_TOKENS = 4


def forced_tokens(
    compiled: CompiledConstraint, tokenizer: Any, state: State, written: Sequence[int]
) -> list[int]:
    """Return the tokens that follow `written`, which led to `state`, whatever the model says.

    They are the tokenizer's own split of the forced text. They stop where a longer token could
    reach past that text, since the model may well prefer it.
    """
    vocabulary = compiled.vocabulary
    forced = compiled.forced_bytes(state)
    if not forced:
        term = state.term
        is_over = compiled.is_accepting(state) and not term.edges() and not term.token_edges()
        return [vocabulary.eos_token_ids[0]] if is_over else []

    tokens = []
    spelling = vocabulary.tokens if written else vocabulary.first_tokens
    left = len(forced)
    for token_id in _split(compiled, tokenizer, forced, written):
        allowed = compiled.row(state).tokens()
        if token_id not in allowed or any(len(spelling[at] or b"") > left for at in allowed):
            break
        tokens.append(token_id)
        state = compiled.advance(state, token_id)
        left -= len(spelling[token_id] or b"")
        spelling = vocabulary.tokens
    return tokens


def _split(
    compiled: CompiledConstraint, tokenizer: Any, forced: bytes, written: Sequence[int]
) -> list[int]:
    """Return the tokenizer's ids for the forced text, or none if they would spell another."""
    tokens = compiled.vocabulary.tokens
    text = forced.decode(errors="ignore")  # The run may end inside a character.
    if not text or not forced.startswith(text.encode()):
        return []

    def encode(text: str) -> list[int]:
        return list(tokenizer.encode(text, add_special_tokens=False))

    if not written:
        ids = encode(text)
        if all(at < len(tokens) for at in ids) and compiled.vocabulary.decode(ids) == text:
            return ids

    # What stands before a text decides its split, and takes the space that some tokenizers add.
    # If the written text would merge with the forced text, a neutral context stands in for it.
    recent = b"".join(tokens[at] or b"" for at in written[-_CONTEXT_TOKENS:])
    for context in recent.decode(errors="ignore"), "\n", "0":
        ids = encode(context + text)
        rest = text.encode()
        start = len(ids)
        while rest and start and ids[start - 1] < len(tokens):
            token = tokens[ids[start - 1]]
            if token is None or not rest.endswith(token):
                break
            rest, start = rest.removesuffix(token), start - 1
        if not rest:
            return ids[start:]
    return []
