"""Works out which keys or items of an alternative are left to an `unevaluated...` keyword.

A subschema's keywords evaluate some parts of a value, provided that the value passes that
subschema. So each makes a *claim*, which holds under the *guards* that lead to it: the branches of
unions, and the outcomes of conditions. An alternative has mostly settled those already. The others
become exclusions where they only claim names, and else split the alternative into cases.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from fstconstrain.frontends.schema.shapes._algebra import (
    expand,
    is_inside,
    joined,
    misses_of,
    others,
    product,
    unplaced,
)
from fstconstrain.frontends.schema.shapes._overlap import are_apart
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import (
    ANYTHING,
    EVERYTHING,
    AllOf,
    Alternative,
    AnyOf,
    Arrays,
    Cases,
    Dependency,
    Evaluated,
    Explicit,
    KeyRule,
    Objects,
    OneOf,
    Refinement,
    Shape,
    Strings,
    Union,
    both,
    negate,
    target,
)
from fstconstrain.frontends.schema.shapes.strings import admits_string

_SPARE_STRAYS = 64
"""How many sets the strays of some names may take, beyond a few for each name."""


class _Guard(NamedTuple):
    shape: Shape
    fork: AnyOf | OneOf


_Guards = tuple[_Guard, ...]


class Claim(NamedTuple):
    evaluated: Evaluated
    guards: _Guards


class Unevaluated(Refinement):
    """The values of its one part whose unevaluated keys, or items, are in `inner`."""

    def __init__(self, part: Shape, kind: type[Objects | Arrays], inner: Shape) -> None:
        self.parts = (part,)
        self.kind = kind
        self.inner = inner
        self._known_strays: dict[Hashable, tuple[Objects, ...] | None] = {}

    @cached_property
    def claims(self) -> list[Claim]:
        """In the order of the text. All references must have been read."""
        claims = []
        stack: list[tuple[Shape, _Guards]] = [(self.parts[0], ())]
        seen = set()
        while stack:
            shape, guards = entry = stack.pop()
            if entry in seen:
                continue
            seen.add(entry)
            spend(0.25 + len(guards) / 8)
            if isinstance(shape, Explicit):
                claims += [
                    Claim(each.evaluated, guards)
                    for each in shape.expansion
                    if isinstance(each, self.kind) and each.evaluated is not None
                ]
            elif isinstance(shape, Unevaluated) and shape.kind is self.kind:
                claims.append(Claim(EVERYTHING, guards))
            elif isinstance(shape, AllOf):
                stack += [(part, guards) for part in reversed(shape.parts)]
            elif isinstance(shape, AnyOf | OneOf) and not isinstance(shape, Dependency):
                pairs = list(zip(shape.parts, _guards_of(shape), strict=True))
                stack += [(part, (*guards, _Guard(own, shape))) for part, own in reversed(pairs)]
        return claims

    def refine(self, alternative: Alternative, passing: bool) -> Union:
        if not isinstance(alternative, self.kind):
            return (alternative,) if passing else ()
        unions: list[Union] = []
        cases = [_Case(alternative, {})]
        while cases:
            case = cases.pop()
            sure, unsure = case.sort(self.claims)
            if sure.is_all:
                unions.append((case.values,) if passing else ())
            elif not unsure:
                unions.append(self._closed(case.values, sure, [], passing))
            elif (strays := self._strays(unsure)) is not None:
                most = _merged([sure, *(claim.evaluated for claim in unsure)])
                unions.append(self._closed(case.values, most, strays, passing))
            else:
                broadest = max(unsure, key=lambda claim: _breadth(claim.evaluated))
                cases += case.split(broadest.guards[0].shape, passing)
        return joined(unions)

    def _closed(
        self, values: Alternative, evaluated: Evaluated, strays: list[Objects], passing: bool
    ) -> Union:
        """Keep the values that are no strays and have only `inner` left over, or else the rest."""
        closure = self._closure(evaluated)
        if not passing:
            return product([(*others(closure), *strays)], (values,))
        return product([(closure,), (_avoiding(strays),)] if strays else [(closure,)], (values,))

    def _closure(self, evaluated: Evaluated) -> Objects | Arrays:
        """Return the values whose other parts are in `inner`."""
        if self.kind is Arrays:
            rest = AnyOf((self.inner, *evaluated.matches)) if evaluated.matches else self.inner
            return Arrays((ANYTHING,) * evaluated.leading, rest)
        patterns = evaluated.patterns
        unmatched = Explicit((Strings(not_patterns=patterns),)) if patterns else ANYTHING
        rule = KeyRule(unmatched, self.inner)
        return Objects(dict.fromkeys(evaluated.names, ANYTHING), rules=(rule,))

    def _strays(self, unsure: list[Claim]) -> list[Objects] | None:
        """Return the objects with a key that needs one of the claims, none of which holds.

        Return None where cases are the better way, or the only one.
        """
        if len(unsure) == 1 or any(each != Evaluated(each.names) for each, _ in unsure):
            return None
        claimants: dict[str, dict[_Guards, None]] = defaultdict(dict)
        for evaluated, guards in unsure:
            for name in evaluated.names:
                claimants[name][guards] = None
        groups: dict[tuple[_Guards, ...], list[str]] = defaultdict(list)
        for name, own in claimants.items():
            groups[tuple(own)].append(name)
        strays: list[Objects] = []
        for ways, names in groups.items():
            found = self._strays_by(tuple(names), ways)
            if found is None:
                return None
            strays += found
        return strays

    def _strays_by(
        self, names: tuple[str, ...], ways: tuple[_Guards, ...]
    ) -> tuple[Objects, ...] | None:
        """Return the objects that need one of the names evaluated, and fail each set of guards."""
        if (names, ways) not in self._known_strays:
            passing = joined(product(expand(guard.shape) for guard in guards) for guards in ways)
            union = [each for each in passing if isinstance(each, Objects)]
            union.append(Objects(dict.fromkeys(names, self.inner)))
            self._known_strays[names, ways] = misses_of(union, _SPARE_STRAYS + 4 * len(names))
        return self._known_strays[names, ways]


class _Case:
    """Some values, and what is taken to be so of guards that they leave open."""

    def __init__(self, values: Alternative, assumed: Mapping[Shape, bool]) -> None:
        self.values = values
        self._assumed = assumed
        self._proved: dict[Shape, bool | None] = {}
        self._winners: dict[Shape, Shape | None] = {}

    def sort(self, claims: list[Claim]) -> tuple[Evaluated, list[Claim]]:
        """Return what is surely evaluated, and what may be besides, under the open guards."""
        holding, unsure = [], []
        always = _merged([evaluated for evaluated, guards in claims if not guards])
        for claim in _beyond(always, claims):
            open_guards = []
            for guard in claim.guards:
                verdict = self._verdict(guard)
                if verdict is None:
                    open_guards.append(guard)
                elif not verdict:
                    break
            else:
                if open_guards:
                    unsure.append(Claim(claim.evaluated, tuple(open_guards)))
                else:
                    holding.append(claim.evaluated)
        sure = _merged([always, *holding])
        return sure, list(_beyond(sure, unsure))

    def split(self, guard: Shape, passing: bool) -> list[_Case]:
        """More that is evaluated can only make a value pass, so just one outcome needs a test."""
        tested = unplaced(expand(guard if passing else negate(guard)))
        return [
            _Case(self.values, {**self._assumed, guard: not passing}),
            *(
                _Case(each, {**self._assumed, guard: passing})
                for each in product([tested], (self.values,))
            ),
        ]

    def _verdict(self, guard: _Guard) -> bool | None:
        shape, fork = guard
        if isinstance(fork, OneOf | Cases):
            if fork not in self._winners:
                self._winners[fork] = next(filter(self._proof, _guards_of(fork)), None)
            if self._winners[fork] is not None:
                return self._winners[fork] is shape
        proof = self._proof(shape)
        return self._assumed.get(shape) if proof is None else proof

    def _proof(self, guard: Shape) -> bool | None:
        """Tell whether all the values are known to pass a guard, or none."""
        if guard not in self._proved:
            near = [each for each in expand(guard) if not are_apart(self.values, each)]
            is_passed = any(is_inside(self.values, each) for each in near)
            self._proved[guard] = True if is_passed else None if near else False
        return self._proved[guard]


def _guards_of(fork: AnyOf | OneOf) -> list[Shape]:
    """A value that passes an outcome's condition, and the fork, passes the whole outcome."""
    return fork.conditions if isinstance(fork, Cases) else [target(part) for part in fork.parts]


def _merged(parts: list[Evaluated]) -> Evaluated:
    return Evaluated(
        {name: None for each in parts for name in each.names},
        tuple({pattern: None for each in parts for pattern in each.patterns}),
        max((each.leading for each in parts), default=0),
        tuple({shape: None for each in parts for shape in each.matches}),
        any(each.is_all for each in parts),
    )


def _beyond(sure: Evaluated, claims: list[Claim]) -> Iterator[Claim]:
    """Yield what each claim adds to what is sure, if anything."""
    unmatched = Strings(not_patterns=sure.patterns)
    for (names, patterns, leading, matches, is_all), guards in () if sure.is_all else claims:
        spend(0.1 + len(names) / 32)
        more = Evaluated(
            [name for name in names if name not in sure.names and admits_string(unmatched, name)],
            tuple(pattern for pattern in patterns if pattern not in sure.patterns),
            leading if leading > sure.leading else 0,
            tuple(shape for shape in matches if shape not in sure.matches),
            is_all,
        )
        if any(more):
            yield Claim(more, guards)


def _breadth(evaluated: Evaluated) -> tuple[int, ...]:
    """A claim that holds makes lesser ones moot, and those of mere names can do without cases."""
    return evaluated.is_all, len(evaluated.patterns), evaluated.leading, len(evaluated.names)


def _avoiding(strays: list[Objects]) -> Objects:
    """Return all other objects. Where one key is at fault, that takes no exclusion."""
    spend(len(strays) / 8)
    properties: dict[str, Shape] = {}
    exclusions = []
    for stray in strays:
        is_one_key = len(stray.required) == 1 and [*stray.properties] == [*stray.required]
        if is_one_key and not stray.rules and not stray.is_counted:
            ((name, value),) = stray.properties.items()
            properties[name] = both(properties.get(name, ANYTHING), negate(value))
        else:
            exclusions.append(stray)
    return Objects(properties, exclusions=tuple(exclusions))
