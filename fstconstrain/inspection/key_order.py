"""Whether a text fails because of the order of its keys, found by trying the freer orders."""

from collections.abc import Callable
from dataclasses import replace

from fstconstrain.automata import Term
from fstconstrain.composition.matching import furthest_match
from fstconstrain.errors import ConstraintError
from fstconstrain.inspection.explanation import Explanation
from fstconstrain.vocabulary import Vocabulary


def blame_key_order(
    explanation: Explanation, term_in_order: Callable[[str], Term], vocabulary: Vocabulary | None
) -> Explanation:
    """Add advice if another `key_order` gets past the place where the text fails."""
    text, position = explanation.text, explanation.position
    if position == len(text):
        return explanation

    def reach(key_order: str) -> int:
        return furthest_match(term_in_order(key_order), text, vocabulary)[0]

    try:
        furthest = reach("any")
        # A misspelt key may begin as a closed one does, so the gain must hold a whole key.
        if furthest < len(text) and not set(":=") & set(text[position:furthest]):
            return explanation
        mend = "flexible" if reach("flexible") >= furthest else "any"
    except ConstraintError:
        # A freer order may pass a limit, which is no fault of the text.
        return explanation
    advice = f'the keys are out of order, which key_order="{mend}" would allow'
    return replace(explanation, advice=advice)
