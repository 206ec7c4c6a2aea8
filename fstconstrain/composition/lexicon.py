"""What composition keeps for a vocabulary, shared by every constraint."""

from weakref import WeakKeyDictionary

from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import Row, row_of, token_set
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.planning import Planner
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.vocabulary import Vocabulary


class Lexicon:
    """It holds no reference to its vocabulary, so that the two are freed together."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.word_count = (vocabulary.size + 31) // 32
        self.end_ids = frozenset(vocabulary.eos_token_ids)
        ends = token_set(self.end_ids, self.word_count)
        self.end_row = row_of([ends], None, self.word_count)
        self.classes = self.first_classes = TokenClasses(vocabulary, opens_text=False)
        self.finisher = Finisher(vocabulary, self.classes)
        self.composer = Composer(vocabulary.signatures, self.finisher, self.classes, ends, False)
        self.first_composer = self.composer
        self.precompiled: WeakKeyDictionary[object, tuple[Row, ...]] = WeakKeyDictionary()
        if vocabulary.first_tokens is not vocabulary.tokens:
            self.first_classes = TokenClasses(vocabulary, opens_text=True)
            self.first_composer = Composer(
                vocabulary.first_signatures, self.finisher, self.first_classes, ends, True
            )
        self.planner = self.first_planner = Planner(self.composer, self.classes, self.finisher)
        if self.first_composer is not self.composer:
            self.first_planner = Planner(
                self.first_composer, self.first_classes, self.finisher, later=self.planner
            )


_lexicons: WeakKeyDictionary[Vocabulary, Lexicon] = WeakKeyDictionary()


def lexicon_of(vocabulary: Vocabulary) -> Lexicon:
    found = _lexicons.get(vocabulary)
    return _lexicons.setdefault(vocabulary, Lexicon(vocabulary)) if found is None else found
