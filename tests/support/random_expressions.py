"""Seeded random expression trees, each with an independent matcher, and random vocabularies."""

import functools
import itertools

from support.rules import Deferred

import fstconstrain as fc
from fstconstrain.expression import build, charset, nodes

ALPHABET = "ab é"
# Large sets get terminal labels. Tests spell only ALPHABET, so the other members just add width.
_PADDING = "cdefghijklmnopqrstuvwxyz"


def constraint_of(expression):
    return fc.Constraint(expression, description="a test expression", recipe=functools.partial(id))


def random_expression(rng, depth=3, *, captures=True):
    """Return an expression, and a predicate on texts that is written without automata."""

    def part(**options):
        return random_expression(rng, depth - 1, **{"captures": captures, **options})

    kind = rng.randrange(12) if depth else rng.randrange(3)
    if kind == 0:
        text = "".join(rng.choices(ALPHABET, k=rng.randint(0, 2)))
        return build.literal(text), text.__eq__
    if kind <= 2:
        members = "".join(rng.sample(ALPHABET, rng.randint(1, 3))) + rng.choice(["", _PADDING])
        return build.chars(charset.of(members)), lambda text: len(text) == 1 and text in members
    if kind <= 4:
        (left, in_left), (right, in_right) = part(), part()
        return build.sequence(left, right), followed(in_left, lambda _: in_right)
    if kind == 5:
        (left, in_left), (right, in_right) = part(), part()
        return build.choice([left, right]), lambda text: in_left(text) or in_right(text)
    if kind <= 7:
        body, in_body = part()
        low, high = rng.choice([(0, None), (1, None), (0, 1), (0, 2), (2, 3), (1, 9), (3, None)])
        return build.repeat(body, low, high), _repeated(in_body, low, high)
    if kind == 8:
        body, in_body = part()
        is_empty = fc.automata.is_empty(body)
        return (body if is_empty else Deferred(lambda: body)), in_body
    if kind == 9:
        (left, in_left), (right, in_right) = part(captures=False), part(captures=False)
        if rng.random() < 0.4:
            most = rng.randint(1, 7)
            bound = build.repeat(build.ANY_CHAR, 0, most)
            return build.intersect(left, bound), lambda text: in_left(text) and len(text) <= most
        if rng.random() < 0.5:
            return build.intersect(left, right), lambda text: in_left(text) and in_right(text)
        return build.subtract(left, right), lambda text: in_left(text) and not in_right(text)
    body, in_body = part(captures=False)
    if kind == 10 or not captures:
        banned = {"".join(rng.choices(ALPHABET, k=rng.randint(0, 3))) for _ in range(4)}
        rest = build.subtract(body, build.choice(map(build.literal, sorted(banned))))
        return rest, lambda text: in_body(text) and text not in banned

    def echo(text):
        return "ab" if len(text) % 2 else "ba"

    captured = nodes.Capture(
        build.subtract(body, build.EMPTY), lambda data: build.literal(echo(data.decode()))
    )
    return captured, followed(lambda text: text and in_body(text), lambda text: echo(text).__eq__)


def followed(in_left, in_right_after):
    return functools.cache(
        lambda text: any(
            in_left(text[:cut]) and in_right_after(text[:cut])(text[cut:])
            for cut in range(len(text) + 1)
        )
    )


def _repeated(in_body, low, high):
    @functools.cache
    def matches(text, done=0):
        if not text:
            return done >= low or in_body("")
        return done != high and any(
            in_body(text[:cut]) and matches(text[cut:], done + 1) for cut in range(1, len(text) + 1)
        )

    return matches


def random_vocabulary(rng, *, complete=None):
    """A few tokens over ALPHABET, some of them part of a character, with or without all bytes."""
    pieces = [bytes([byte]) for byte in ALPHABET.encode()]
    longer = [b"".join(run) for size in (2, 3) for run in itertools.product(pieces, repeat=size)]
    tokens = rng.sample(longer, 25) + rng.sample([b"ab", b" a", b" b", "é".encode(), b"  "], 3)
    if rng.random() < 0.5 if complete is None else complete:
        tokens += [bytes([byte]) for byte in range(256)]
    else:
        tokens += rng.sample(pieces, rng.randint(2, 5))
    first_tokens = None
    if rng.random() < 0.3:
        first_tokens = [*(token.removeprefix(b" ") for token in tokens), None]
    return fc.Vocabulary([*tokens, None], [len(tokens)], first_tokens=first_tokens)
