"""Whether a text matches, also where the constraint speaks of whole tokens."""

from collections.abc import Iterator

from fstconstrain.automata import FAIL, Term
from fstconstrain.composition.lexicon import lexicon_of
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.vocabulary import Vocabulary


def matches_text(term: Term, text: str, vocabulary: Vocabulary | None) -> bool:
    # A lone surrogate encodes to bytes that no automaton accepts.
    data = text.encode(errors="surrogatepass")
    if not term.names_tokens:
        return term.run(data).accepting
    if not term.counts_tokens:
        return _matches_with_names(term, data)
    if not isinstance(vocabulary, Vocabulary):
        raise ConstraintError(
            "this constraint counts tokens, so it needs to know them; pass "
            "vocabulary=Vocabulary.from_tokenizer(tokenizer)"
        )
    return _matches_some_tokenization(term, data, vocabulary)


def _matches_with_names(start: Term, data: bytes) -> bool:
    """Match a text in which each special token stands as its name."""
    reached = {0: start}
    for position, byte in enumerate(data):
        term = reached.pop(position, FAIL)
        reached[position + 1] = reached.get(position + 1, FAIL) | term.step(byte)
        for members, successor in term.token_edges().items():
            if isinstance(members, SpecialToken):
                name = members.name.encode()
                if data.startswith(name, position):
                    end = position + len(name)
                    reached[end] = reached.get(end, FAIL) | successor
    return reached[len(data)].accepting


def _matches_some_tokenization(start: Term, data: bytes, vocabulary: Vocabulary) -> bool:
    lexicon = lexicon_of(vocabulary)
    names = [(name.encode(), token) for name, token in vocabulary.special_tokens.items()]
    names = [(name, token) for name, token in names if name in data]

    def tokens_at(position: int, *, first: bool) -> Iterator[tuple[int, int]]:
        trie = vocabulary.first_trie if first else vocabulary.trie
        yield from trie.prefixes(data, position)
        for name, token in names:
            if data.startswith(name, position):
                yield position + len(name), token
        if first and vocabulary.first_tokens is not vocabulary.tokens:
            yield from ((0, token) for token in trie.empty_tokens())

    reached: dict[int, Term] = {}
    for end, token in tokens_at(0, first=True):
        reached[end] = reached.get(end, FAIL) | lexicon.first_composer.advance(start, token)
    for position in range(len(data)):
        term = reached.pop(position, FAIL)
        if term is not FAIL:
            for end, token in tokens_at(position, first=False):
                reached[end] = reached.get(end, FAIL) | lexicon.composer.advance(term, token)
    return reached.get(len(data), FAIL).accepting or (not data and start.accepting)
