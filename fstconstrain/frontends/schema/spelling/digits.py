"""Expressions for ranges of unsigned numerals, compared digit by digit."""

from collections.abc import Iterator
from functools import cache, lru_cache

from fstconstrain.expression.build import EMPTY, chars, choice, literal, optional, repeat, sequence
from fstconstrain.expression.nodes import Expression

POINT = literal(".")


@cache
def digit(low: int = 0, high: int = 9) -> Expression:
    return chars(((ord("0") + low, ord("0") + high),) if low <= high else ())


# Ranges with other bounds share most of their parts, and so the automata of those.
@lru_cache(maxsize=256)
def numerals(low: int, high: int, places: int = 0) -> Expression:
    """Match the numerals from `low` to `high`, which count units of `10 ** -places`.

    There are no leading zeros. If `places` is not zero, a point and up to that many digits follow.
    """
    if low > high:
        return choice(())
    least, greatest = str(low).zfill(places + 1), str(high).zfill(places + 1)
    shortest, longest = len(least) - places, len(greatest) - places
    if shortest == longest:
        return _same_length(least, greatest, shortest)
    options = [
        _same_length(least, "9" * len(least), shortest),
        _same_length("1".ljust(len(greatest), "0"), greatest, longest),
    ]
    if longest - shortest > 1:
        fraction = sequence(POINT, repeat(digit(), 1, places)) if places else EMPTY
        options.append(sequence(digit(1), repeat(digit(), shortest, longest - 2), fraction))
    return choice(options)


@lru_cache(maxsize=256)
def _same_length(least: str, greatest: str, whole: int) -> Expression:
    """Match the numerals between two digit strings, with a point after `whole` digits."""
    width = len(least)

    def written(digits: str) -> str:
        return f"{digits[:whole]}.{digits[whole:]}" if len(digits) > whole else digits

    def tail(start: int, filler: Expression) -> Expression:
        """Match what follows `start` digits."""
        if start > whole:
            return repeat(filler, 0, width - start)
        fraction = sequence(POINT, repeat(filler, 1, width - whole)) if width > whole else EMPTY
        return sequence(repeat(filler, whole - start, whole - start), fraction)

    options = []
    for prefix, first, last in _branches(least, greatest):
        head = literal(written(prefix + "0")[:-1])
        options.append(sequence(head, digit(first, last), tail(len(prefix) + 1, digit())))
    # A numeral that stops early reads as if zeros followed, so it never passes `greatest`.
    zeros = len(greatest.rstrip("0"))
    binding = max(len(greatest.rstrip("9")), _first_difference(least, greatest) + 1)
    for length in range(whole + 1, min(zeros, binding)):
        if greatest[:length].ljust(width, "0") >= least:
            options.append(literal(written(greatest[:length])))
    if greatest[-1] == "0":
        options.append(sequence(literal(written(greatest[:zeros])), tail(zeros, digit(0, 0))))
    return choice(options)


def _branches(least: str, greatest: str) -> Iterator[tuple[str, int, int]]:
    """Yield prefixes, each with a range for the next digit, after which any digits are in range.

    Together they cover the whole range, except for `greatest` itself if that ends in a zero.
    """
    shared = _first_difference(least, greatest)
    # Past these indexes, the bounds hold only zeros and only nines, which bind nothing.
    low_end = max(len(least.rstrip("0")) - 1, shared)
    high_end = max(len(greatest.rstrip("9")) - 1, shared)
    first = int(least[shared]) + (low_end > shared)
    yield least[:shared], first, int(greatest[shared]) - (high_end > shared)
    for at in range(shared + 1, low_end + 1):
        yield least[:at], int(least[at]) + (at < low_end), 9
    for at in range(shared + 1, min(high_end + 1, len(greatest.rstrip("0")))):
        yield greatest[:at], 0, int(greatest[at]) - (at < high_end)


def _first_difference(least: str, greatest: str) -> int:
    """Return the first index at which the digits differ, or else the last."""
    last = len(least) - 1
    return next((at for at in range(last) if least[at] != greatest[at]), last)


@lru_cache(maxsize=128)
def exponents(low: int, high: int, *, signed: bool) -> Expression:
    """Match what follows the `e` of a number, with or without a leading zero."""
    plus = literal("+") if signed else optional(literal("+"))
    padding = optional(literal("0"))
    negative = sequence(literal("-"), padding, numerals(max(-high, 1), -low))
    positive = sequence(plus, padding, numerals(max(low, 0), high))
    return choice([negative, positive])
