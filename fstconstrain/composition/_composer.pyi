from fstconstrain.automata import Term
from fstconstrain.composition._rows import Row, TokenSet
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.vocabulary._signatures import Signatures
from fstconstrain.vocabulary._trie import Trie

class Composer:
    trie: Trie
    word_count: int
    def __init__(
        self,
        signatures: Signatures,
        finisher: Finisher,
        classes: TokenClasses,
        end_tokens: TokenSet,
        opens_text: bool,
    ) -> None: ...
    def row(self, term: Term) -> Row: ...
    def advance(self, term: Term, token: int) -> Term: ...
    def longest_finish(self, term: Term) -> int | None: ...
    def survey(self, term: Term) -> tuple[dict[Term, TokenSet], list[tuple[TokenSet, int]]]: ...
    def successors(self, term: Term) -> dict[Term, TokenSet]: ...
