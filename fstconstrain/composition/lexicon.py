"""What composition keeps for a vocabulary, shared by every constraint."""

from weakref import WeakKeyDictionary, finalize

from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import Row, row_of, token_set
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.planning import Planner
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.vocabulary import Detokenizer, Vocabulary


class Lexicon:
    """A composer and a planner for each of a vocabulary's detokenizers.

    It holds no reference to its vocabulary, so that the two are freed together.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.word_count = (vocabulary.size + 31) // 32
        self.end_ids = frozenset(vocabulary.eos_token_ids)
        ends = token_set(self.end_ids, self.word_count)
        self.end_row = row_of([ends], None, self.word_count)
        self.precompiled: WeakKeyDictionary[object, tuple[Row, ...]] = WeakKeyDictionary()

        classes = TokenClasses(vocabulary, vocabulary.mid_text)
        self.finisher = Finisher(vocabulary, classes)
        self.composer = Composer(vocabulary.mid_text, self.finisher, classes, ends)
        self.planner = Planner(self.composer, classes, self.finisher)
        self.composers: dict[Detokenizer, Composer] = {vocabulary.mid_text: self.composer}
        self.planners: dict[Composer | None, Planner] = {self.composer: self.planner}
        if vocabulary.start not in self.composers:
            classes = TokenClasses(vocabulary, vocabulary.start)
            composer = Composer(vocabulary.start, self.finisher, classes, ends)
            self.composers[vocabulary.start] = composer
            self.planners[composer] = Planner(composer, classes, self.finisher, later=self.planner)


_lexicons: dict[int, Lexicon] = {}
"""By the identity of each vocabulary that is alive."""


def lexicon_of(vocabulary: Vocabulary) -> Lexicon:
    found = _lexicons.get(id(vocabulary))
    if found is None:
        finalize(vocabulary, _lexicons.pop, id(vocabulary), None).atexit = False
        found = _lexicons.setdefault(id(vocabulary), Lexicon(vocabulary))
    return found


def all_lexicons() -> list[Lexicon]:
    return list(_lexicons.copy().values())
