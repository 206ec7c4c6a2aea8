"""Seeded random grammars, written in each notation, and Lark's Earley parser as their judge.

A grammar is a list of bodies, and rule 0 is the start. A body is a rule's number, a literal str,
or one of ("seq", parts), ("alt", parts) and ("rep", body, low, high).
"""

import functools
import itertools

import lark

LETTERS = "abé"


def random_grammar(rng, *, plain=False):
    """`plain` leaves out groups and repeats."""
    count = rng.randint(1, 4)

    def item(depth):
        roll = rng.random()
        if roll < 0.42:
            return rng.randrange(count)
        if roll < 0.78 or plain or depth > 1:
            return "".join(rng.choices(LETTERS, k=rng.choice([1, 1, 2])))
        if roll < 0.85:
            return alternatives(depth + 1)
        bounds = rng.choice([(0, None), (0, None), (1, None), (0, 1), (0, 1), (2, 2), (1, 3)])
        return ("rep", rng.choice([item, alternatives])(depth + 1), *bounds)

    def alternatives(depth):
        lengths = rng.choices([0, 1, 1, 2, 2, 3], k=rng.randint(1, 3))
        return ("alt", [("seq", [item(depth) for _ in range(length)]) for length in lengths])

    return [alternatives(0) for _ in range(count)]


def write(grammar, syntax):
    start, arrow = {"gbnf": ("root", " ::="), "lark": ("start", ":"), "arrow": ("S", " ->")}[syntax]

    def spell(node):
        match node:
            case int():
                return f"r{node}" if node else start
            case str():
                return f"/{node}/" if syntax == "arrow" else f'"{node}"'
            case ("seq", parts):
                return " ".join(map(spell, parts))
            case ("alt", parts):
                return f"({' | '.join(map(spell, parts))})"
            case ("rep", body, low, None):
                return f"({spell(body)}){'*+'[low]}"
            case ("rep", body, low, high) if syntax == "lark":
                return f"({spell(body)})~{low}..{high}"
            case ("rep", body, low, high):
                return f"({spell(body)}){{{low},{high}}}"

    return "".join(f"{spell(n)}{arrow} {spell(body)[1:-1]}\n" for n, body in enumerate(grammar))


def productions(grammar):
    """Return {rule: [bodies]} over single letters, without the rules that never finish."""
    rules = {}
    numbers = itertools.count(len(grammar))

    def flatten(node):
        if isinstance(node, int):
            return (node,)
        if isinstance(node, str):
            return tuple(node)
        if node[0] == "seq":
            return tuple(symbol for part in node[1] for symbol in flatten(part))
        rule = next(numbers)
        if node[0] == "alt":
            rules[rule] = [flatten(part) for part in node[1]]
        else:
            once, low, high = flatten(node[1]), node[2], node[3]
            bounded = [once * count for count in range(low, (high or low) + 1)]
            rules[rule] = bounded if high else [*bounded, (rule, *once)]
        return (rule,)

    for rule, (_, options) in enumerate(grammar):
        rules[rule] = [flatten(option) for option in options]
    finishing = set(LETTERS)
    for _ in rules:
        finishing |= {rule for rule in rules if any(map(finishing.issuperset, rules[rule]))}
    return {
        rule: list(filter(finishing.issuperset, bodies))
        for rule, bodies in rules.items()
        if rule in finishing
    }


def earley_judge(grammar):
    """Return a function from a text to "complete", "prefix" or None; or None for no language.

    Every rule finishes and every terminal is one letter, so Earley's parser stops at the first
    letter that no text of the language has there.
    """
    rules = productions(grammar)
    if 0 not in rules:
        return None

    def spell(body):
        return " ".join(f'"{part}"' if isinstance(part, str) else f"r{part}" for part in body)

    lines = [f"r{rule}: {' | '.join(dict.fromkeys(map(spell, rules[rule])))}" for rule in rules]
    parser = lark.Lark("\n".join(lines), start="r0", lexer="basic", ambiguity="forest")

    @functools.cache
    def judge(text):
        if text and not judge(text[:-1]):
            return None
        try:
            parser.parse(text)
        except lark.UnexpectedEOF:
            return "prefix"
        except lark.UnexpectedInput:
            return None
        return "complete"

    return judge


def texts_up_to(length, letters=LETTERS):
    for size in range(length + 1):
        yield from map("".join, itertools.product(letters, repeat=size))
