"""Sets of strings, as regular languages."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import filterfalse

from fstconstrain.automata import FAIL, Term, accepts, is_empty, lower
from fstconstrain.expression import build
from fstconstrain.expression.nodes import (
    Chars,
    Choice,
    Complement,
    Expression,
    Literal,
    Repeat,
    Sequence,
)
from fstconstrain.expression.text_set import TextSet
from fstconstrain.frontends.schema.shapes._work import spend
from fstconstrain.frontends.schema.shapes.model import Strings, lesser
from fstconstrain.limits import bounded_cache


def admits_string(strings: Strings, value: str) -> bool:
    if strings.values is not None:
        return value in strings.values
    return (
        strings.min_length <= len(value)
        and (strings.max_length is None or len(value) <= strings.max_length)
        and value not in strings.excluded
        and all(accepts(pattern.sure, value) for pattern in strings.patterns)
        and not any(accepts(pattern.possible, value) for pattern in strings.not_patterns)
    )


def meet_strings(left: Strings, right: Strings) -> Strings | None:
    if left.values is None and right.values is not None:
        left, right = right, left
    if left.values is not None:
        spend((len(left.values) + len(right.values or ())) // 16)
        if right.values is not None:
            values = tuple(filter(set(right.values).__contains__, left.values))
        elif right == Strings(excluded=right.excluded):
            values = tuple(filterfalse(right.excluded.__contains__, left.values))
        else:
            values = tuple(value for value in left.values if admits_string(right, value))
        return Strings(values=values) if values else None
    spend((len(left.excluded) + len(right.excluded)) // 64)
    patterns = dict.fromkeys(left.patterns + right.patterns)
    not_patterns = dict.fromkeys(left.not_patterns + right.not_patterns)
    low, high = max(left.min_length, right.min_length), lesser(left.max_length, right.max_length)
    if (high is not None and low > high) or patterns.keys() & not_patterns.keys():
        return None
    return Strings(low, high, tuple(patterns), tuple(not_patterns), left.excluded | right.excluded)


def other_strings(strings: Strings) -> list[Strings]:
    """Return sets that together hold all the other strings."""
    if strings.values is not None:
        return [Strings(excluded=frozenset(strings.values))]
    others = [Strings(not_patterns=(pattern,)) for pattern in strings.patterns]
    others += [Strings(patterns=(pattern,)) for pattern in strings.not_patterns]
    if strings.min_length:
        others.append(Strings(max_length=strings.min_length - 1))
    if strings.max_length is not None:
        others.append(Strings(min_length=strings.max_length + 1))
    if strings.excluded:
        others.append(Strings(values=tuple(sorted(strings.excluded))))
    return others


def patterns_are_apart(left: Strings, right: Strings) -> bool:
    """Tell whether a pattern on one side rules out a pattern, or all the values, on the other."""
    if left.values is not None:
        left, right = right, left
    spend(len(left.patterns) * len(right.values or right.patterns))
    if right.values is not None:
        values = right.values
        return any(
            not any(accepts(ours.possible, each) for each in values) for ours in left.patterns
        )
    return any(
        is_empty(build.intersect(ours.possible, theirs.possible))
        for ours in left.patterns
        for theirs in right.patterns
    )


def string_language(
    strings: Strings, spell: Callable[[Expression], Expression] = lambda decoded: decoded
) -> Expression:
    """Return the strings as an expression, without quotes.

    `spell` rewrites an expression over decoded characters, and must give each string one spelling.
    """
    if strings.values is not None:
        return build.choice(spell(build.literal(value)) for value in strings.values)
    parts = [spell(part) for part in _required_languages(strings)]
    parts += [Complement(spell(pattern.possible)) for pattern in strings.not_patterns]
    if strings.excluded:
        parts.append(Complement(spell(excluded_language(strings))))
    return build.intersect(*parts)


def excluded_language(strings: Strings) -> Expression:
    """Return the decoded strings that are left out one by one."""
    if isinstance(strings.excluded, TextSet):
        return strings.excluded
    return build.choice(map(build.literal, strings.excluded))


def has_strings(strings: Strings) -> bool:
    if strings.values is not None:
        return True
    if strings.patterns or strings.not_patterns or strings.max_length == 0:
        spend(4 * (len(strings.patterns) + len(strings.not_patterns)))
        return _has_strings(strings)
    return strings.max_length is None or strings.min_length <= strings.max_length


def sample_strings(strings: Strings, wanted: int) -> Iterator[str]:
    """Yield distinct strings of the set: at least `wanted` of them, or else all."""
    if strings.values is not None:
        yield from strings.values
        return
    start = lower(string_language(strings))
    queue: deque[tuple[Term, bytes]] = deque([] if start is FAIL else [(start, b"")])
    # Every state leads to a string, so `wanted` paths into one state are enough.
    visits: Counter[Term] = Counter()
    while queue:
        term, text = queue.pop()
        spend(5 + len(text) // 256)
        if term.accepting:
            yield text.decode()
        for following, members in term.edges().items():
            taken = members[: wanted - visits[following]]
            visits[following] += len(taken)
            queue.extendleft((following, text + bytes([byte])) for byte in taken)


@bounded_cache(512)
def _has_strings(strings: Strings) -> bool:
    return not is_empty(string_language(strings))


def _required_languages(strings: Strings) -> list[Expression]:
    """Return the patterns, with the length bounds folded in where they can be."""
    low, high = strings.min_length, strings.max_length
    languages = [pattern.sure for pattern in strings.patterns]
    if languages and not low and high is None:
        return languages
    for at, language in enumerate(languages):
        if isinstance(language, Repeat) and isinstance(language.body, Chars):
            bounds = max(low, language.low), lesser(high, language.high)
            languages[at] = build.repeat(language.body, *bounds)
            return languages
        shortest, longest = _lengths(language)
        low = 0 if shortest >= low else low
        high = None if high is not None and longest is not None and longest <= high else high
    if low or high is not None or not languages:
        languages.append(build.repeat(build.ANY_CHAR, low, high))
    return languages


def _lengths(language: Expression) -> tuple[int, int | None]:
    """Bound the number of characters in the language's strings."""
    if isinstance(language, Literal):
        return len(language.text), len(language.text)
    if isinstance(language, Chars):
        return 1, 1
    if isinstance(language, Repeat):
        low, high = _lengths(language.body)
        unbounded = high is None or language.high is None
        return low * language.low, None if unbounded else (high or 0) * (language.high or 0)
    if isinstance(language, Sequence | Choice):
        parts = language.items if isinstance(language, Sequence) else language.options
        spend(len(parts) // 4)
        lengths = [_lengths(part) for part in parts]
        lows = [low for low, _ in lengths]
        highs = [high for _, high in lengths if high is not None]
        if isinstance(language, Sequence):
            return sum(lows), sum(highs) if len(highs) == len(parts) else None
        return min(lows, default=0), max(highs, default=0) if len(highs) == len(parts) else None
    return 0, None
