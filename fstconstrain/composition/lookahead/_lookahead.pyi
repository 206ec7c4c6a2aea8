from fstconstrain.automata import Term
from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import Row
from fstconstrain.composition.finishing import Finisher
from fstconstrain.vocabulary._policy import Place, Policy

class Lookahead:
    policy: Policy
    def __init__(self, policy: Policy, finisher: Finisher) -> None: ...
    def canonical(self, row: Row, term: Term, composer: Composer, place: Place) -> Row | None: ...
    def affordable(
        self, row: Row, term: Term, composer: Composer, place: Place, spare: int
    ) -> Row | None: ...
    def closing_token(self, term: Term, place: Place) -> int | None: ...
