"""Constraints as pynini acceptors: over bytes, and over tokens by the paper's Algorithm 2.

The composition is eager and is done by pynini. It uses none of the engine's masks, so that it can
serve as their oracle.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fstconstrain.automata import Term, Work, end_token, one_step
from fstconstrain.errors import ConstraintError
from fstconstrain.expression import utf8
from fstconstrain.expression.symbols import NUL_BYTE, Symbol, byte_symbol, token_symbol
from fstconstrain.expression.tokens import ImagePart, Selection, SpecialToken, TokenClass
from fstconstrain.vocabulary import Detokenizer, Vocabulary
from fstconstrain.vocabulary.fst import ROOT, detokenizing_fst
from fstconstrain.vocabulary.openfst import pynini

if TYPE_CHECKING:
    from fstconstrain.vocabulary._policy import Place, Policy

_WORK_PER_STATE = 100
_WORK_PER_ARC = 10


@one_step
def byte_acceptor(start: Term) -> pynini.Fst:
    """Return the minimal deterministic acceptor of a finite-state term that names no tokens."""
    return _Automaton(start, Work("building the acceptor")).acceptor().minimize()


@one_step
def token_acceptor(start: Term, vocabulary: Vocabulary) -> pynini.Fst:
    """Return a deterministic, trimmed acceptor of the token sequences that write a valid output."""
    work = Work("the eager composition")
    automaton = _Automaton(start, work)
    work.spend(_WORK_PER_ARC * automaton.most_token_arcs(vocabulary))
    detokenizer = detokenizing_fst(vocabulary.start, vocabulary.eos_token_ids)
    if automaton.terminals:
        _add_terminals(detokenizer, vocabulary, automaton, work)
    composed = pynini.compose(detokenizer, automaton.acceptor()).project("input").rmepsilon()
    if automaton.terminals and composed.num_states():
        # Only a token that matches two edges makes the composition non-deterministic.
        composed = _determinized(composed, Work("determinizing the eager composition"))
    return composed.arcsort("ilabel")


@one_step
def canonical_part(tokens: pynini.Fst, policy: Policy, start: Place) -> pynini.Fst:
    """Intersect a deterministic acceptor of tokens with the tokenizer's policy.

    Only the reachable part of the policy is written out, as all of it has an arc for each pair of
    tokens. The trimming is pynini's, so no lookahead has a part in it.
    """
    work = Work("the canonical composition")
    result = pynini.Fst()
    one = pynini.Weight.one(result.weight_type())
    pairs = [(tokens.start(), start)]
    numbers = {pairs[0]: result.add_state()}
    result.set_start(0)
    for source, (state, place) in enumerate(pairs):
        work.spend(_WORK_PER_STATE + _WORK_PER_ARC * tokens.num_arcs(state))
        work.check_states(len(pairs))
        if tokens.final(state) == one and policy.is_final(place):
            result.set_final(source)
        for arc in tokens.arcs(state):
            if (following := policy.step(place, arc.ilabel - token_symbol(0))) is not None:
                target = arc.nextstate, following
                if target not in numbers:
                    numbers[target] = result.add_state()
                    pairs.append(target)
                result.add_arc(source, pynini.Arc(arc.ilabel, arc.ilabel, one, numbers[target]))
    return result.connect().minimize().arcsort("ilabel")


class _Automaton:
    """All the states of a term. Each class of tokens gets a terminal symbol above the bytes'."""

    def __init__(self, start: Term, work: Work) -> None:
        self.terminals: dict[TokenClass, Symbol] = {}
        self._terms = [start]
        self._numbers = {start: 0}
        self._byte_edges: list[dict[int, bytes]] = []
        self.token_edges: list[dict[Symbol, int]] = []
        for term in self._terms:
            if term.counts_tokens and end_token(term, lambda rest: rest) is not term:
                raise ConstraintError("a cap on tokens cannot be exported; remove the cap")
            edges = {self._number(target): members for target, members in term.edges().items()}
            self._byte_edges.append(edges)
            self.token_edges.append(
                {
                    self._terminal(members): self._number(target)
                    for members, target in term.token_edges().items()
                }
            )
            work.spend(_WORK_PER_STATE + _WORK_PER_ARC * sum(map(len, edges.values())))
            work.check_states(len(self._terms))

    def acceptor(self) -> pynini.Fst:
        fst = pynini.Fst()
        one = pynini.Weight.one(fst.weight_type())
        fst.add_states(len(self._terms))
        fst.set_start(0)
        for state, term in enumerate(self._terms):
            if term.accepting:
                fst.set_final(state)
            for target, members in self._byte_edges[state].items():
                for symbol in map(byte_symbol, members):
                    fst.add_arc(state, pynini.Arc(symbol, symbol, one, target))
            for symbol, target in self.token_edges[state].items():
                fst.add_arc(state, pynini.Arc(symbol, symbol, one, target))
        return fst.arcsort("ilabel")

    def most_token_arcs(self, vocabulary: Vocabulary) -> int:
        """Bound the composition's size from the first two bytes of each token.

        OpenFst cannot be stopped once it runs, so the limit is checked beforehand.
        """
        openings = Counter(token[:2] for token in vocabulary.tokens if token)
        allowed = [b"".join(edges.values()) for edges in self._byte_edges]
        counts: dict[tuple[bytes, bytes], int] = {}
        total = 0
        for edges in self._byte_edges:
            for target, firsts in edges.items():
                seconds = allowed[target]
                if (firsts, seconds) not in counts:
                    counts[firsts, seconds] = sum(
                        openings[bytes([first])]
                        + sum(openings[bytes([first, second])] for second in seconds)
                        for first in firsts
                    )
                total += counts[firsts, seconds]
        return total

    def _number(self, term: Term) -> int:
        if self._numbers.setdefault(term, len(self._terms)) == len(self._terms):
            self._terms.append(term)
        return self._numbers[term]

    def _terminal(self, members: TokenClass) -> Symbol:
        return self.terminals.setdefault(members, Symbol(NUL_BYTE + 1 + len(self.terminals)))


def _add_terminals(
    detokenizer: pynini.Fst, vocabulary: Vocabulary, automaton: _Automaton, work: Work
) -> None:
    """Let each token also be read as the symbol of each class that it is in."""
    one = pynini.Weight.one(detokenizer.weight_type())
    uses = Counter(symbol for edges in automaton.token_edges for symbol in edges)
    readers = {ROOT: vocabulary.mid_text, detokenizer.start(): vocabulary.start}
    for state, reader in readers.items():
        for members, symbol in automaton.terminals.items():
            token_ids = _token_ids(members, vocabulary, reader)
            work.spend(_WORK_PER_ARC * len(token_ids) * (uses[symbol] if state == ROOT else 1))
            for token_id in sorted(set(token_ids).difference(vocabulary.eos_token_ids)):
                detokenizer.add_arc(state, pynini.Arc(token_symbol(token_id), symbol, one, ROOT))
    detokenizer.arcsort("olabel")


def _token_ids(members: TokenClass, vocabulary: Vocabulary, reader: Detokenizer) -> Sequence[int]:
    if isinstance(members, SpecialToken):
        named = vocabulary.special_tokens
        return [named[members.name]] if members.name in named else []
    if isinstance(members, ImagePart):
        image = vocabulary.image_tokens
        if image is None:
            return []
        return {"begin": [image.begin], "body": image.body, "end": [image.end]}[members.role]
    ids = [
        token_id
        for token_id, token in enumerate(reader.tokens)
        if token is not None
        and (token or reader.opens_text)
        and (members.newlines or b"\n" not in token)
        and utf8.state_after(members.before, token) == members.after
    ]
    if members.among is None:
        return ids
    if members.before == members.after == utf8.BETWEEN_CHARACTERS:
        others = (
            vocabulary.special_tokens.values() if members.among.negated else range(len(vocabulary))
        )
        ids += [token_id for token_id in others if reader.tokens[token_id] is None]
    return [token_id for token_id in ids if _is_selected(token_id, members.among, vocabulary)]


def _is_selected(token_id: int, among: Selection, vocabulary: Vocabulary) -> bool:
    is_named = token_id == vocabulary.special_tokens.get(among.name or "")
    return among.negated != (is_named or any(low <= token_id <= high for low, high in among.ids))


def _determinized(fst: pynini.Fst, work: Work) -> pynini.Fst:
    """The subset construction. Unlike OpenFst's, it can stop promptly at a limit."""
    result = pynini.Fst()
    one = pynini.Weight.one(result.weight_type())
    subsets = [frozenset([fst.start()])]
    numbers = {subsets[0]: result.add_state()}
    result.set_start(0)
    for source, subset in enumerate(subsets):
        work.spend(
            _WORK_PER_STATE + _WORK_PER_ARC * sum(1 + fst.num_arcs(state) for state in subset)
        )
        work.check_states(len(subsets))
        targets = defaultdict(set)
        for state in subset:
            if fst.final(state) == one:
                result.set_final(source)
            for arc in fst.arcs(state):
                targets[arc.ilabel].add(arc.nextstate)
        for symbol, states in targets.items():
            target = frozenset(states)
            if target not in numbers:
                numbers[target] = result.add_state()
                subsets.append(target)
            result.add_arc(source, pynini.Arc(symbol, symbol, one, numbers[target]))
    return result
