"""Explicit scalars: the strings that may go without quotes, and still load as strings."""

from dataclasses import dataclass
from functools import cache, lru_cache

from fstconstrain.expression import charset
from fstconstrain.expression.build import NOTHING, chars, choice, literal, repeat, sequence
from fstconstrain.expression.charset import CharSet
from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.respell import respell
from fstconstrain.expression.wildcards import YAML_INDICATORS, YAML_VISIBLE, visible_except
from fstconstrain.frontends.regex import translate

Margin = int | None
"""The indentation of a scalar's later lines, or None for a key, which has just one line."""

LINE_CHARACTERS = charset.union(YAML_VISIBLE, charset.of(" "))
# PyYAML gives up on a key after 1,024 characters. A step of an unquoted key has at most 7.
MAX_KEY_STEPS = 127
_MAX_KEY_RUN = 3


def line_break(margin: Margin) -> Expression:
    return NOTHING if margin is None else literal("\n" + " " * margin)


@lru_cache(maxsize=64)
def unquoted_text(margin: Margin, fits_key: bool = False) -> Expression:
    """Match what YAML scans as one unquoted scalar, whatever type it then takes it for."""
    run, steps = (_MAX_KEY_RUN, MAX_KEY_STEPS) if fits_key else (None, None)
    after_colons = sequence(repeat(literal(":"), 1, run), visible_except(":"))

    def glued(not_first: str = "") -> Expression:
        return choice([visible_except(f":{not_first}"), after_colons])

    spaced = sequence(choice([repeat(literal(" "), 1, run), line_break(margin)]), glued("#"))
    # Three dashes or dots would mark the start or the end of a document.
    marks = ["--", ".", ".."]
    opening = choice(
        [
            visible_except(f"{YAML_INDICATORS}."),
            after_colons,
            sequence(literal("?"), glued()),
            sequence(literal("-"), glued("-")),
            *(sequence(literal(mark), choice([glued(mark), spaced])) for mark in marks),
        ]
    )
    rest = repeat(choice([glued(), spaced]), 0, steps)
    return choice([sequence(opening, rest), *map(literal, marks)])


@lru_cache(maxsize=64)
def other_types(margin: Margin) -> Expression:
    """Match the unquoted scalars that load as no string: `no`, `null`, `1_000`, `2001-01-01`..."""
    return respell(_implicitly_typed(), Folding(margin))


@dataclass(frozen=True)
class Folding:
    """A prefix code for `respell`, in which a space may also be a line break."""

    margin: Margin

    def __call__(self, members: CharSet) -> Expression:
        folded = line_break(self.margin) if charset.contains(members, ord(" ")) else NOTHING
        return choice([chars(charset.intersection(members, LINE_CHARACTERS)), folded])


@cache
def _implicitly_typed() -> Expression:
    from yaml.resolver import Resolver

    resolvers = Resolver.yaml_implicit_resolvers.values()
    patterns = sorted({regex.pattern for listed in resolvers for _, regex in listed})
    return choice(translate(pattern, "x") for pattern in patterns)
