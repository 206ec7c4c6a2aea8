from typing import Literal, overload

from fstconstrain.automata import Term
from fstconstrain.composition._labels import Labels
from fstconstrain.composition._rows import TokenSet
from fstconstrain.composition._shortcuts import Shortcuts
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.vocabulary import Detokenizer
from fstconstrain.vocabulary._trie import Trie

_Judged = tuple[TokenSet, list[int]]

class Composer:
    detokenizer: Detokenizer
    classes: TokenClasses
    labels: Labels
    shortcuts: Shortcuts
    trie: Trie
    word_count: int
    def __init__(
        self,
        detokenizer: Detokenizer,
        finisher: Finisher,
        classes: TokenClasses,
        end_tokens: TokenSet,
    ) -> None: ...
    def advance(self, term: Term, token: int) -> Term: ...
    @overload
    def affordable(self, term: Term, spare: int, may_skip: Literal[False]) -> _Judged: ...
    @overload
    def affordable(self, term: Term, spare: int, may_skip: bool) -> _Judged | None: ...
    def routes(self, term: Term, spare: int, token: int) -> list[Term]: ...
    def successors(self, term: Term) -> dict[Term, TokenSet]: ...
