"""Whether, and how, a vocabulary can finish a term."""

from collections.abc import Hashable
from functools import cached_property

from fstconstrain.automata import (
    ALL_BYTES,
    DONE,
    ShortestPaths,
    Term,
    as_one_step,
    clear_with_cache,
    lower,
    without_texts,
)
from fstconstrain.composition._counting import TokenCounts
from fstconstrain.composition.spelling_search import Pieces, SpellingSearch, Symbols
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.expression.nodes import Bytes, Token
from fstconstrain.vocabulary import Vocabulary

_BYTES_OF_TEXT = frozenset(range(0xF5)) - {0xC0, 0xC1}


class Finisher:
    """Completions from a token boundary after the first token."""

    _possible_paths: ShortestPaths | None
    """Over every byte that any token holds. It is made when a search first needs it."""

    def __init__(self, vocabulary: Vocabulary, classes: TokenClasses) -> None:
        self._tokens = vocabulary.tokens
        self._end_ids = frozenset(vocabulary.eos_token_ids)
        self._classes = classes
        trie = vocabulary.mid_text.trie
        self._single_bytes = bytes(byte for byte in ALL_BYTES if trie.prefixes(bytes([byte])))
        self.spells_everything = _BYTES_OF_TEXT.issubset(self._single_bytes)
        # These completions take one token a byte, so that their lengths bound their tokens.
        self.paths = ShortestPaths(self._single_bytes, classes.has_tokens)
        self.ideal_paths = ShortestPaths(ALL_BYTES, classes.has_tokens)
        self.counts = TokenCounts(trie, self.paths)
        self.forget()
        clear_with_cache(self)

    def can_finish(self, term: Term) -> bool:
        return self.paths.can_finish(term) or self._search(term) is not None

    def completion(self, term: Term) -> Symbols | None:
        """Return a short completion that the vocabulary can spell, if there is any."""
        found = self._bytewise(term)
        return self._search(term) if found is None else found

    def fewest_bytes(self, term: Term) -> Symbols | None:
        """Return a completion of the fewest bytes, which the vocabulary may fail to spell."""
        found = self.ideal_paths.witness(term)
        return None if found is None else tuple(found)

    def closed(self, term: Term) -> Term:
        """Return the term for just one short completion of `term`."""
        symbols = self.completion(term)
        if symbols is None:
            return term
        only = DONE
        for symbol in reversed(symbols):
            only = (
                lower(Bytes(bytes([symbol])) if isinstance(symbol, int) else Token(symbol)) + only
            )
        return only

    def _bytewise(self, term: Term) -> Symbols | None:
        found = self.paths.witness(term)
        return None if found is None else tuple(found)

    def _search(self, term: Term) -> Symbols | None:
        searched, dead = self._searched, self._dead
        if term not in searched:
            search = SpellingSearch(
                self._pieces,
                self._classes.has_tokens,
                self._bytewise,
                self._distance,
                self._likeness,
                dead,
            )
            searched[term] = as_one_step(search.find, term)
        return searched[term]

    def _likeness(self, term: Term) -> Hashable:
        """Captured texts are endless, so those that leave the same shortest ending pass for one."""
        return (without_texts(term), self.fewest_bytes(term)) if term.has_capture else term

    def _distance(self, term: Term) -> int | None:
        """Estimate the bytes to the end, or return None if they need one that no token holds."""
        if term.has_rules:
            # A rule's shortest text says nothing about its others.
            return self.ideal_paths.length(term) or 0
        if self._possible_paths is None:
            self._possible_paths = ShortestPaths(self._pieces.alphabet, self._classes.has_tokens)
        return self._possible_paths.length(term)

    @cached_property
    def _pieces(self) -> Pieces:
        tokens = enumerate(() if self.spells_everything else self._tokens)
        usable = (data for token, data in tokens if data and token not in self._end_ids)
        return Pieces(usable, self._single_bytes)

    def forget(self) -> None:
        """Drop the tables that hold terms."""
        self.paths = self.paths.renewed()
        self.counts = self.counts.renewed(self.paths)
        self.ideal_paths = self.ideal_paths.renewed()
        self._possible_paths = None
        self._dead: set[Hashable] = set()
        self._searched: dict[Term, Symbols | None] = {}
