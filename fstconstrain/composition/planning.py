"""Plans that finish an output in few tokens, and the tokens after which some plan still fits."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple

from fstconstrain.automata import (
    FAIL,
    Term,
    as_one_step,
    charge_step,
    clear_with_cache,
    end_token,
    without_counts,
)
from fstconstrain.composition._composer import Composer
from fstconstrain.composition._rows import TokenSet, token_set
from fstconstrain.composition.finishing import Finisher
from fstconstrain.composition.spelling_search import Symbols
from fstconstrain.composition.token_classes import TokenClasses
from fstconstrain.errors import LimitError

Plan = tuple[int, ...]
"""Tokens that finish the output."""

_Groups = list[tuple[TokenSet, Term]]

NEVER = sys.maxsize
_BEAM_WIDTH = 16
_MAX_BEAM_DEPTH = 125
# A search that is this many tokens short of enough stops after so many depths without a gain.
_WIDE_GAP = 125
_PATIENCE = 16
_WORK_PER_SUCCESSOR = 30
# Each captured text has a witness of its own. One mask bounds so many, and looks at those of so
# many that pick a branch, and that are remembered. It takes the rest not to fit.
_MAX_CAPTURED = 2000
_MAX_PICKED = 300
_MAX_REMEMBERED = 8


class Outlook(NamedTuple):
    """The tokens that fit."""

    bounded: list[TokenSet]
    """Those after which `plan_after` will find a plan."""
    planned: list[tuple[TokenSet, Plan]]
    """Those for which it took a search, which might not end the same way twice."""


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
            plan = shortest(*spellings)
            if plan and term.counts_tokens and not self._finishes(term, plan):
                # A search knows nothing of caps, and one that runs out has closed its way.
                successor = self._composer.advance(term, plan[0])
                rest = None if successor is FAIL else (self._later or self).plan(successor)
                plan = None if rest is None else (plan[0], *rest)
            plans[term] = plan
        return plans[term]

    def bound(self, term: Term) -> int:
        """Bound the length of a plan from the middle of a text, without making one."""
        count = self._finisher.counts.length(term)
        return NEVER if count is None else count

    def bounded_plan(self, term: Term) -> Plan:
        """Return a plan that keeps to the term's `bound`."""
        plan = self.plan(self._finisher.counts.assured(term))
        assert plan is not None, "a term with a bound has a witness"
        return plan

    def search_plan(self, term: Term, enough: int) -> Plan | None:
        """Look harder than `plan`, with one step's work, until there is one of `enough` tokens."""
        return as_one_step(self._beam_search, term, enough, self.plan(term))

    def outlook(self, term: Term, spare: int) -> Outlook | None:
        """Return the tokens after which `spare` more are enough, or None if all plainly are."""
        later = self._later or self
        groups = self._class_groups(term) if term.names_tokens else []
        all_may_fit = not groups or all(later.bound(end) <= spare for _, end in groups)
        judged = self._composer.affordable(term, spare, all_may_fit)
        if judged is None:
            return None
        if term.counts_tokens and not term.has_capture:
            bounded, groups = [], self._groups(term)
        else:
            bounded = [judged[0]]
            groups += self._doubtful_groups(term, *judged)
        planned = []
        looks = [_MAX_PICKED, _MAX_REMEMBERED]
        for bound, ids, end in sorted(
            [(later.bound(end), ids, end) for ids, end in groups], key=itemgetter(0)
        ):
            if bound > spare and end.has_capture:
                if end.remembers and not self._finisher.counts.assured(end).has_capture:
                    continue  # Even to write no further item takes too long.
                looks[end.remembers] -= 1
                if looks[end.remembers] < 0:
                    continue
                bound = later._exact_count(end)
            if bound <= spare:
                bounded.append(ids)
            elif (plan := later._searched_plan(end, spare)) is not None:
                planned.append((ids, plan))
        return Outlook(bounded, planned)

    def plan_after(self, term: Term, token: int, spare: int) -> Plan:
        """Return a plan that fits, after a token that the outlook admitted by a bound."""
        later, successor = self._later or self, self._composer.advance(term, token)
        routes = [successor]
        if later.bound(successor) > spare:
            routes += self._routes(term, token, spare)
        plans = chain(
            (later.bounded_plan(route) for route in routes if later.bound(route) <= spare),
            (later.plan(route) for route in routes if later._exact_count(route) <= spare),
        )
        for plan in plans:
            # A route may run into an exclusion, or have been closed by a spent cap.
            if plan is not None and later._finishes(successor, plan):
                return plan
        raise AssertionError("the count that admitted a token is that of one of its routes")

    def _routes(self, term: Term, token: int, spare: int) -> Iterator[Term]:
        data = self._composer.trie.tokens[token]
        if data is not None:
            yield self._ticked(term.run(data))
        yield from (end for ids, end in self._class_groups(term) if token in ids)
        yield from map(self._ticked, self._composer.routes(term, spare, token))

    def _finishes(self, term: Term, plan: Iterable[int]) -> bool:
        planner = self
        for token in plan:
            planner, term = self._later or self, planner._composer.advance(term, token)
        return term.accepting

    def _searched_plan(self, term: Term, spare: int) -> Plan | None:
        """Return a plan that fits by tokens that hold a byte which is no token by itself."""
        finisher = self._finisher
        if finisher.spells_everything:
            return None
        length = finisher.paths.exact_length(term)
        if length is not None and (
            length > spare * max(self._composer.trie.depth, 1)
            or length == finisher.ideal_paths.exact_length(term)
        ):
            return None
        plan = self.plan(term)
        return plan if plan is not None and len(plan) <= spare else None

    def _doubtful_groups(self, term: Term, sure: TokenSet, tokens: list[int]) -> _Groups:
        groups: dict[Term, list[int]] = {}
        texts = 0
        for token in tokens:
            charge_step(_WORK_PER_SUCCESSOR)
            if token not in sure and (end := self._composer.advance(term, token)) is not FAIL:
                groups.setdefault(end, []).append(token)
                texts += end.has_capture
                if texts > _MAX_CAPTURED:
                    break
        return [(token_set(ids, self._composer.word_count), end) for end, ids in groups.items()]

    def _beam_search(self, term: Term, enough: int, best: Plan | None) -> Plan | None:
        later = self._later or self
        planner, beam, gained = self, {term: _NO_TOKENS}, 0
        # When the work runs out, the best plan so far stands.
        with suppress(LimitError):
            for depth in range(_MAX_BEAM_DEPTH):
                if best is not None and len(best) <= max(enough, depth):
                    break
                if best and len(best) - enough > _WIDE_GAP and depth > gained + _PATIENCE:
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
                    spare = NEVER if best is None else len(best) - len(path) - 1
                    fits = later._exact_count(successor) <= spare
                    rest = later.plan(successor) if fits else later._searched_plan(successor, spare)
                    if rest is not None and len(rest) <= spare:
                        best, gained = path + rest, depth
        return best

    def _groups(self, term: Term) -> _Groups:
        """Sort a term's tokens by successor. In a capture, leave out those of large labels."""
        if term.has_capture:
            return self._doubtful_groups(term, *self._composer.affordable(term, -1, False))
        alike = without_counts(term)
        known = self._all_groups.get(alike)
        if known is None:
            known = self._all_groups[alike] = self._composer.successors(alike)
        groups = [(ids, end) for end, ids in known.items()]
        if alike is not term:
            tokens = self._composer.trie.tokens
            groups = [(ids, term.run(tokens[ids.any_token()] or b"")) for ids, _ in groups]
        return [(ids, self._ticked(end)) for ids, end in groups] + self._class_groups(term)

    def _class_groups(self, term: Term) -> _Groups:
        return [
            (self._classes.members(members), self._ticked(successor))
            for members, successor in term.token_edges().items()
            if self._classes.has_tokens(members) and self._finisher.can_finish(successor)
        ]

    def _ticked(self, term: Term) -> Term:
        return end_token(term, self._finisher.closed)

    def _exact_count(self, term: Term) -> int:
        count = self._finisher.counts.exact_length(term)
        return NEVER if count is None else count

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
        self._all_groups: dict[Term, dict[Term, TokenSet]] = {}


_NO_TOKENS: Plan = ()


def shortest(*plans: Plan | None) -> Plan | None:
    found = [plan for plan in plans if plan is not None]
    return min(found, key=lambda plan: (len(plan), plan), default=None)
