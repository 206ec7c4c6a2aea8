"""Free text that ends with a phrase, or avoids it: the Knuth-Morris-Pratt automaton."""

from dataclasses import dataclass

from fstconstrain.errors import ConstraintError
from fstconstrain.expression import charset
from fstconstrain.expression.build import EMPTY, chars, choice, literal, repeat, sequence
from fstconstrain.expression.nodes import Expression, Rule
from fstconstrain.frontends.regex.unicode import Case
from fstconstrain.limits import bounded_cache, check_limit


def text_until(stop: str, case: Case = Case.EXACT) -> Expression:
    """Text up to and including the first occurrence of `stop`."""
    return _Seen(_checked(stop, case), case, True, 0)


def text_without(stop: str) -> Expression:
    """Text in which `stop` does not occur."""
    return _Seen(_checked(stop, Case.EXACT), Case.EXACT, False, 0)


def _checked(stop: str, case: Case) -> str:
    check_limit("max_states", len(stop), "the length of a stop phrase")
    if not stop or any("\ud800" <= char <= "\udfff" for char in set(stop)):
        raise ConstraintError(f"a stop phrase must be valid, non-empty text, not {stop[:50]!r}")
    return case.canonical(stop)


@dataclass(repr=False, unsafe_hash=True)
class _Seen(Rule):
    """The state in which the text ends with `length` characters of `stop`, and no more."""

    stop: str
    case: Case
    must_stop: bool
    length: int

    name = "TEXT_UNTIL"
    finite_state = True

    def body(self) -> Expression:
        fallbacks = _fallbacks(self.stop)
        targets: dict[charset.CharSet, int] = {}
        length = self.length
        while length >= 0:
            targets.setdefault(self.case.fold(charset.of(self.stop[length])), length + 1)
            length = fallbacks[length]
        others = chars(charset.complement(charset.union(*targets)))
        options = [] if self.must_stop else [EMPTY]
        for members, target in targets.items():
            if target < len(self.stop):
                options.append(sequence(chars(members), self._at(target)))
            elif self.must_stop:
                options.append(chars(members))
        if self.length == 0:
            return sequence(repeat(others), choice(options))
        return choice([*options, sequence(others, self._at(0))])

    def shortcut(self) -> Expression:
        return literal(self.stop[self.length :]) if self.must_stop else EMPTY

    def _at(self, length: int) -> Expression:
        return _Seen(self.stop, self.case, self.must_stop, length)


@bounded_cache(32)
def _fallbacks(stop: str) -> list[int]:
    """For each prefix, its longest border that another character follows, or -1."""
    fallbacks = [-1]
    border = 0
    for char in stop[1:]:
        fallbacks.append(fallbacks[border] if char == stop[border] else border)
        while border >= 0 and char != stop[border]:
            border = fallbacks[border]
        border += 1
    return fallbacks
