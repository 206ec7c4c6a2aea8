"""The tokens that can be fed without asking the model, because the constraint forces their text."""

from collections.abc import Sequence
from typing import Any

from fstconstrain.decoding.protocol import Automaton
from fstconstrain.vocabulary import Detokenizer, Vocabulary
from fstconstrain.vocabulary.reading import Encode

_CONTEXT_TOKENS = 4


def forced_tokens(
    automaton: Automaton, state: Any, written: Sequence[int], encode: Encode | None = None
) -> list[int]:
    """Return the tokens that follow `written`, which led to `state`, whatever the model says.

    They are the tokenizer's own split of the forced text. They stop where a longer token could
    reach past that text, since the model may well prefer it, and where a tight budget insists on
    a shorter split. `encode` stands in for the vocabulary's own.
    """
    forced = automaton.forced_bytes(state)
    left = len(forced)
    tokens = []
    detokenizer = automaton.detokenizer(state)
    for token_id in split(forced, automaton.vocabulary, detokenizer, written, encode):
        texts, allowed = automaton.detokenizer(state).tokens, automaton.row(state)
        if token_id not in allowed:
            break
        might_reach = left < automaton.detokenizer(state).trie.depth
        if might_reach and any(len(texts[at] or b"") > left for at in allowed.tokens()):
            break
        tokens.append(token_id)
        state = automaton.step(state, token_id)
        left -= len(texts[token_id] or b"")
    return tokens


def split(
    data: bytes,
    vocabulary: Vocabulary,
    detokenizer: Detokenizer,
    written: Sequence[int],
    encode: Encode | None = None,
) -> list[int]:
    """Return the tokenizer's ids for `data` after `written`, or none if they would spell another.

    `detokenizer` reads the first of them. Without a tokenizer, they are the fewest.
    """
    tokens, encode = vocabulary.tokens, encode or vocabulary.encode
    if encode is None:
        return fewest_tokens(data, detokenizer)
    text = data.decode(errors="ignore")  # The run may end inside a character.
    if not text or not data.startswith(text.encode()):
        return []
    if detokenizer.opens_text or (not written and detokenizer is vocabulary.start):
        ids = encode(text)
        if all(at < len(tokens) for at in ids) and vocabulary.decode(ids) == text:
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


def fewest_tokens(data: bytes, detokenizer: Detokenizer) -> list[int]:
    """Return the fewest ids that spell `data`, or none if the vocabulary cannot."""
    later = detokenizer.following.trie
    # The longest first token comes first, and wins a tie.
    rests = [
        (token, later.segment(data[end:])) for end, token in detokenizer.trie.prefixes(data)[::-1]
    ]
    return min(([token, *rest] for token, rest in rests if rest is not None), key=len, default=[])
