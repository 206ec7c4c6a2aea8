"""How many tokens it takes to finish: witness completions, and their cost after each token."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from fstconstrain.automata import Term, as_one_step, charge_step, clear_with_cache
from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import TokenSet, without
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.spelling_search import Symbols
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.errors import LimitError

Plan = tuple[int, ...]
"""Tokens that finish the output."""

NEVER = sys.maxsize
_BEAM_WIDTH = 16
_MAX_BEAM_DEPTH = 125
_WORK_PER_SUCCESSOR = 30


class _Outlook(NamedTuple):
    """A term's tokens in groups, with what each group leaves to be done."""

    exact: list[tuple[TokenSet, Term]]
    bounded: list[tuple[TokenSet, int]]


class Planner:
    """Plans from a token boundary. The planner for the first token hands over to `later`."""

    def __init__(
        self,
        composer: Composer,
        classes: TokenClasses,
        finisher: Finisher,
        later: Planner | None = None,
    ) -> None:
        self._composer = composer
        self._classes = classes
        self._finisher = finisher
        self._later = later
        self.forget()
        clear_with_cache(self)

    def plan(self, term: Term) -> Plan | None:
        """Return a short plan, which is never longer than the bytewise completion."""
        plans = self._plans
        if term not in plans:
            candidates = {self._finisher.completion(term)}
            # A spent cap leaves only the first candidate, so no other may be relied on.
            if not (self._finisher.spells_everything or term.counts_tokens):
                candidates.add(self._finisher.fewest_bytes(term))
            spellings = [self._spell(symbols) for symbols in candidates if symbols is not None]
            plans[term] = shortest(*spellings)
        return plans[term]

    def search_plan(self, term: Term, enough: int) -> Plan | None:
        """Look harder than `plan`, with one step's work, until there is one of `enough` tokens."""
        return as_one_step(self._beam_search, term, enough, self.plan(term))

    def _beam_search(self, term: Term, enough: int, best: Plan | None) -> Plan | None:
        later = self._later or self
        planner, beam = self, {term: _NO_TOKENS}
        # When the work runs out, the best plan so far stands.
        with suppress(LimitError):
            for depth in range(_MAX_BEAM_DEPTH):
                if best is not None and len(best) <= max(enough, depth):
                    break
                reached = {
                    successor: (*path, tokens.any_token())
                    for state, path in beam.items()
                    for tokens, successor in planner._groups(state)
                }
                charge_step(_WORK_PER_SUCCESSOR * len(reached))
                nearest = sorted(reached, key=self._bytewise_length)[:_BEAM_WIDTH]
                planner, beam = later, {successor: reached[successor] for successor in nearest}
                for successor, path in beam.items():
                    rest = later.plan(successor)
                    best = shortest(best, None if rest is None else path + rest)
        return best

    def worst_case(self, term: Term) -> int:
        """Bound the tokens that it takes to finish after any token that `term` allows."""
        worst = self._worst_cases.get(term)
        if worst is None:
            by_bytes = self._composer.longest_finish(term)
            by_class = [self._bytewise_length(end) for _, end in self._with_classes(term, {})]
            worst = max([NEVER if by_bytes is None else by_bytes, *by_class])
            self._worst_cases[term] = worst
        return worst

    def affordable(self, term: Term, spare: int) -> list[TokenSet]:
        """Return tokens after which `spare` more are enough. Some may be removed from the row."""
        outlook, later = self._outlook(term), self._later or self
        labels = [ids for ids, most in outlook.bounded if most <= spare]
        # A capture has a successor for every token, so its labels go by their bounds alone.
        if len(labels) < len(outlook.bounded) and not term.has_capture:
            return [ids for ids, end in self._groups(term) if later._fits(end, spare)]
        fitting: list[TokenSet] = []
        too_long: list[TokenSet] = []
        for ids, successor in outlook.exact:
            (fitting if later._fits(successor, spare) else too_long).append(ids)
        if labels and too_long:
            # A label's bound does not hold for a token that runs into an exclusion.
            labels = [without(labels, too_long, self._composer.word_count)]
        return labels + fitting

    def routes(self, term: Term, token: int) -> Iterator[Term]:
        """Yield the successors whose union `token` leads to. A plan for one of them serves."""
        data = self._composer.trie.tokens[token]
        if data is not None:
            yield term.run(data)
        for members, successor in term.token_edges().items():
            if token in self._classes.members(members):
                yield successor

    def _fits(self, term: Term, spare: int) -> bool:
        length = self._bytewise_length(term)
        if length <= spare:
            return True
        if length != NEVER and length > spare * max(self._composer.trie.depth, 1):
            return False
        plan = self.plan(term)
        return plan is not None and len(plan) <= spare

    def _outlook(self, term: Term) -> _Outlook:
        found = self._outlooks.get(term)
        if found is None:
            successors, bounded = self._composer.survey(term)
            found = self._outlooks[term] = _Outlook(self._with_classes(term, successors), bounded)
        return found

    def _groups(self, term: Term) -> list[tuple[TokenSet, Term]]:
        if term.has_capture:
            return self._outlook(term).exact
        groups = self._all_groups
        if term not in groups:
            groups[term] = self._with_classes(term, self._composer.successors(term))
        return groups[term]

    def _with_classes(
        self, term: Term, successors: dict[Term, TokenSet]
    ) -> list[tuple[TokenSet, Term]]:
        groups = [(ids, successor) for successor, ids in successors.items()]
        for members, successor in term.token_edges().items():
            if self._classes.has_tokens(members) and self._finisher.can_finish(successor):
                groups.append((self._classes.members(members), successor))
        return groups

    def _bytewise_length(self, term: Term) -> int:
        length = self._finisher.paths.length(term)
        return NEVER if length is None else length

    def _spell(self, symbols: Symbols) -> Plan | None:
        if self._later is not None and symbols:
            return self._spell_from_start(symbols, self._later)
        plan: list[int] = []
        for is_text, run in groupby(symbols, key=lambda symbol: isinstance(symbol, int)):
            if is_text:
                text = bytes(symbol for symbol in run if isinstance(symbol, int))
                tokens = self._composer.trie.segment(text)
                if tokens is None:
                    return None
                plan += tokens
            else:
                plan += [
                    self._classes.members(symbol).any_token()
                    for symbol in run
                    if not isinstance(symbol, int)
                ]
        return tuple(plan)

    def _spell_from_start(self, symbols: Symbols, later: Planner) -> Plan | None:
        opening = symbols[0]
        if not isinstance(opening, int):
            members = self._classes.members(opening)
            firsts = [(1, members.any_token())] if members.count else []
        else:
            _, run = next(groupby(symbols, key=lambda symbol: isinstance(symbol, int)))
            text = bytes(symbol for symbol in run if isinstance(symbol, int))
            firsts = self._composer.trie.prefixes(text)
            firsts += [(0, token) for token in self._composer.trie.empty_tokens()]
        rests = [(token, later._spell(symbols[end:])) for end, token in firsts]
        return shortest(*((token, *rest) for token, rest in rests if rest is not None))

    def forget(self) -> None:
        """Drop the tables that hold terms."""
        self._plans: dict[Term, Plan | None] = {}
        self._worst_cases: dict[Term, int] = {}
        self._outlooks: dict[Term, _Outlook] = {}
        self._all_groups: dict[Term, list[tuple[TokenSet, Term]]] = {}


_NO_TOKENS: Plan = ()


def shortest(*plans: Plan | None) -> Plan | None:
    found = [plan for plan in plans if plan is not None]
    return min(found, key=lambda plan: (len(plan), plan), default=None)
