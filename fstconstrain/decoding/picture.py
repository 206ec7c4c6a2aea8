"""A compiled constraint as a graph whose edges are tokens."""

from collections import defaultdict
from collections.abc import Iterator

from fstconstrain.automata import Term
from fstconstrain.composition import Composed, State
from fstconstrain.composition._rows import row_of
from fstconstrain.drawing import Caption, Picture, explore
from fstconstrain.drawing.captions import character_class, token_class, visible
from fstconstrain.errors import LimitError
from fstconstrain.expression import charset
from fstconstrain.expression.tokens import TextTokens

_MAX_LISTED = 3
_SMALL_VOCABULARY = 100
_MAX_REMEMBERED_SUCCESSORS = 64
_CONTINUATION_BYTES = range(0x80, 0xC0)


def token_picture(compiled: Composed, max_states: int) -> Picture:
    """Draw tokens one by one where they are few, and else as one caption for their class."""
    edges = _TokenEdges(compiled)
    graph = explore(compiled.start, edges.leaving, compiled.is_accepting, max_states)
    notes = ["Tokens that end inside a character are left out."] * edges.has_omissions
    return Picture([graph], repr(compiled), notes)


def remembers_text(term: Term) -> bool:
    """Tell whether this is inside a captured text, where each character has its own successor."""
    return term.has_capture and len(term.edges()) > _MAX_REMEMBERED_SUCCESSORS


class _TokenEdges:
    def __init__(self, compiled: Composed) -> None:
        self._compiled = compiled
        self._is_large = compiled.vocabulary.size > _SMALL_VOCABULARY
        self.has_omissions = False

    def leaving(self, state: State) -> Iterator[tuple[Caption, State]]:
        groups = self._groups(state)
        for target in sorted(groups, key=lambda target: -len(groups[target])):
            if self._is_large and _is_inside_character(target.term):
                self.has_omissions = True
            else:
                yield from ((caption, target) for caption in self._captions(state, groups[target]))

    def _groups(self, state: State) -> dict[State, list[int]]:
        """Group the allowed tokens by successor, advancing by one token for each alike set."""
        groups: dict[State, list[int]] = defaultdict(list)
        for tokens in sorted(map(sorted, self._alike(state))):
            groups[self._compiled.advance(state, tokens[0])] += tokens
        return groups

    def _alike(self, state: State) -> list[set[int]]:
        """Split the allowed tokens by where their bytes lead, and by the classes that hold them."""
        compiled, lexicon = self._compiled, self._compiled.lexicon
        assert state.composer is not None
        if self._is_large and remembers_text(state.term):
            raise LimitError("every token leads to a state of its own")
        by_bytes = state.composer.successors(state.term).values()
        cells = [set(row_of([tokens], None, lexicon.word_count).tokens()) for tokens in by_bytes]
        if state.term.names_tokens:
            allowed = set(compiled.allowed_tokens(state)) - lexicon.end_ids
            cells = [*(cell & allowed for cell in cells), allowed.difference(*cells)]
            for members in state.term.token_edges():
                inside = set(state.composer.classes.ids(members))
                cells = [part for cell in cells for part in (cell & inside, cell - inside) if part]
        return [cell for cell in cells if cell]

    def _captions(self, state: State, tokens: list[int]) -> list[Caption]:
        assert state.composer is not None
        vocabulary, bytes_of = self._compiled.vocabulary, state.composer.detokenizer.tokens
        captions = []
        for members in state.term.token_edges():
            if isinstance(members, TextTokens) and len(tokens) == 1:
                continue  # One token says more than the name of its class.
            inside = state.composer.classes.members(members)
            others = [token for token in tokens if token not in inside]
            if size := len(tokens) - len(others):
                count = f" ({size:,} tokens)" if isinstance(members, TextTokens) else ""
                captions.append(Caption(token_class(members) + count, is_class=True))
                tokens = others
        texts = list(dict.fromkeys(bytes_of[token] or b"" for token in tokens))
        if len(texts) > _MAX_LISTED:
            name = (
                "WILDCARD" if self._is_large and len(texts) > vocabulary.size / 2 else _name(texts)
            )
            return [*captions, Caption(f"{name} ({len(tokens):,} tokens)", is_class=True)]
        if self._is_large and len(texts) > 1:
            return [*captions, Caption("  ".join(map(visible, texts)), is_class=True)]
        return captions + [Caption(visible(text)) for text in texts]


def _name(texts: list[bytes]) -> str:
    """Name tokens by the characters that they use if that is brief, and else by examples."""
    used = set(b"".join(texts))
    members = charset.from_ranges((byte, byte) for byte in used)
    if max(used) >= 0x80 or len(members) > _MAX_LISTED:
        return "  ".join([*map(visible, texts[:2]), "…"])
    return character_class(members) + "+" * any(len(text) > 1 for text in texts)


def _is_inside_character(term: Term) -> bool:
    if any(members[0] in _CONTINUATION_BYTES for members in term.edges().values()):
        return True
    return any(isinstance(kind, TextTokens) and kind.before for kind in term.token_edges())
