"""Whether a text matches, also where the constraint speaks of whole tokens."""

from collections.abc import Iterator

from fstconstrain.automata import FAIL, Term
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.vocabulary import Detokenizer, Vocabulary

_STRIDE = 256

Places = Iterator[tuple[int, Term]]
"""Rising positions in a text's bytes, each with the state there."""


def matches_text(term: Term, text: str, vocabulary: Vocabulary | None) -> bool:
    if not term.names_tokens:
        return term.run(_encoded(text)).accepting
    length, last = furthest_match(term, text, vocabulary)
    return length == len(text) and last.accepting


def furthest_match(start: Term, text: str, vocabulary: Vocabulary | None) -> tuple[int, Term]:
    """Return the length of the longest prefix that is still alive, and the state after it."""
    if not start.names_tokens:
        return _furthest_in_plain_text(start, text)
    data = _encoded(text)
    end, last = 0, start
    for position, term in _places(start, data, vocabulary):
        is_inside_character = position < len(data) and data[position] & 0xC0 == 0x80
        if term is not FAIL and not is_inside_character:
            # A first token that spells nothing leads to a second state at position zero.
            end, last = position, term if position else term | start
    return len(data[:end].decode()), last


def _encoded(text: str) -> bytes:
    # A lone surrogate encodes to bytes that no automaton accepts.
    return text.encode(errors="surrogatepass")


def _furthest_in_plain_text(term: Term, text: str) -> tuple[int, Term]:
    """Go by long strides while they succeed, and then by single characters."""
    position = 0
    for stride in _STRIDE, 1:
        while piece := text[position : position + stride]:
            following = term.run(_encoded(piece))
            if following is FAIL:
                break
            position, term = position + len(piece), following
    return position, term


def _places(term: Term, data: bytes, vocabulary: Vocabulary | None) -> Places:
    if not term.counts_tokens:
        return _places_with_names(term, data)
    if not isinstance(vocabulary, Vocabulary):
        raise ConstraintError(
            "this constraint counts tokens, so it needs to know them; pass "
            "vocabulary=Vocabulary.from_tokenizer(tokenizer)"
        )
    return _places_in_any_tokenization(term, data, vocabulary)


def _places_with_names(start: Term, data: bytes) -> Places:
    """Follow a text in which each special token stands as its name."""
    reached = {0: start}
    for position, byte in enumerate(data):
        term = reached.pop(position, FAIL)
        yield position, term
        reached[position + 1] = reached.get(position + 1, FAIL) | term.step(byte)
        for members, successor in term.token_edges().items():
            if isinstance(members, SpecialToken):
                name = members.name.encode()
                if data.startswith(name, position):
                    end = position + len(name)
                    reached[end] = reached.get(end, FAIL) | successor
    yield len(data), reached[len(data)]


def _places_in_any_tokenization(start: Term, data: bytes, vocabulary: Vocabulary) -> Places:
    composers = lexicon_of(vocabulary).composers
    names = [(name.encode(), token) for name, token in vocabulary.special_tokens.items()]
    names = [(name, token) for name, token in names if name in data]

    def advance(term: Term, position: int, detokenizer: Detokenizer) -> None:
        ends = detokenizer.trie.prefixes(data, position)
        for name, token in names:
            if data.startswith(name, position):
                ends.append((position + len(name), token))
        if detokenizer.opens_text:
            ends += [(position, token) for token in detokenizer.trie.empty_tokens()]
        for end, token in ends:
            reached[end] = reached.get(end, FAIL) | composers[detokenizer].advance(term, token)

    reached: dict[int, Term] = {}
    advance(start, 0, vocabulary.start)
    for position in range(len(data)):
        term = reached.pop(position, FAIL)
        if term is not FAIL:
            yield position, term
            advance(term, position, vocabulary.mid_text)
    yield len(data), reached.get(len(data), FAIL)
