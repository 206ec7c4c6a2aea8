"""Seeded random Lark grammars whose terminals run into each other, and Lark as their judge."""

import keyword
import random

import lark
from lark.indenter import DedentError, Indenter

import fstconstrain as fc
from fstconstrain.decoding import Budget

ASSERTIONS = ["(?={})", "(?!{})", "(?<=a)", "(?<!b)", "(?<!ab)", r"\b", "$", "^"]
QUANTIFIERS = ["*", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{0,2}?"]
PYTHON_PIECES = [
    *(f"{word} " for word in (*keyword.kwlist, "match", "case")),
    *"()[]{},.:;*-=@/_ax01 ()[],:= ",
    *[
        "**",
        ":=",
        "->",
        "+=",
        "1j",
        "1.",
        "e",
        "'",
        '"',
        'f"{',
        "b'",
        "\\",
        "#",
        "\\\n",
        "if",
        "!r",
    ],
    *["\n", "\n", "\n ", ":\n ", "\n  ", ":\n  ", "match a:\n case ", "def f(", "try:a\nexcept"],
]


def random_pattern(rng, depth=0):
    def item():
        roll = rng.random()
        if roll < 0.1 and depth < 2:
            return rng.choice(ASSERTIONS).format(random_pattern(rng, depth + 1))
        if roll < 0.28 and depth < 2:
            atom = f"(?:{random_pattern(rng, depth + 1)})"
        else:
            atom = rng.choice(["a", "a", "b", "b", "-", "[ab]", "[^a]", "."])
        return atom + rng.choice(QUANTIFIERS) if rng.random() < 0.45 else atom

    lengths = rng.choices([1, 1, 2, 2, 3] + [0] * (depth > 0), k=rng.choice([1, 1, 1, 2]))
    return "|".join("".join(item() for _ in range(length)) for length in lengths)


def random_lark_grammar(rng):
    """Its texts are over "ab-"."""

    def piece():
        if rng.random() < 0.35:
            return '"{}"'.format("".join(rng.choices("ab-", k=rng.choice([1, 1, 2]))))
        while not lark.utils.get_regexp_width(pattern := random_pattern(rng))[0]:
            pass
        return f"/{pattern}/"

    def terminal():
        shape = rng.choice(["{}"] * 6 + ["{} | {}", "{} {}?", "({} | {})+", "[{}] {}"])
        return shape.format(piece(), piece())

    def item(depth):
        if rng.random() < 0.12 and depth < 1:
            atom = f"({body(depth + 1)})"
        else:
            atom = rng.choice([*terminals, *terminals, *rules])
        return atom + rng.choice([""] * 8 + ["*", "+", "?", "~2", "~1..3"])

    def body(depth):
        lengths = rng.choices([1, 2, 2, 3], k=rng.randint(1, 2))
        return " | ".join(" ".join(item(depth) for _ in range(length)) for length in lengths)

    terminals = ["A", "B", "C"][: rng.randint(2, 3)]
    rules = ["start", "x"][: rng.randint(1, 2)]
    lines = [f"{name}: {body(0)}{rng.choice(['', ' | A', ' | B', ' |'])}" for name in rules]
    lines += [f"{name}{rng.choice(['', '', '', '.2'])}: {terminal()}" for name in terminals]
    ignored = ['"-"', "/-+/", "/-a*/", "/-.*?b/", "/-(?!b)/"]
    lines += [f"%ignore {each}" for each in rng.sample(ignored, rng.choice([0, 0, 1, 1, 2]))]
    return "\n".join(lines)


def indenter(newline):
    class Blocks(Indenter):
        NL_type, INDENT_type, DEDENT_type, tab_len = newline, "_INDENT", "_DEDENT", 8
        OPEN_PAREN_types = ("LPAR", "LSQB", "LBRACE")
        CLOSE_PAREN_types = ("RPAR", "RSQB", "RBRACE")

    return Blocks()


def lark_accepts(parser, text):
    try:
        parser.parse(text)
    # The indenter asserts that brackets match, and looks for a line feed in each newline token.
    except (lark.UnexpectedInput, DedentError, AssertionError, IndexError):
        return False
    except RuntimeError as error:
        # Earley can find the whole text twice, and then gives up on building its tree.
        return "multiple start symbol" in str(error)
    return True


def random_walks(constraint, pieces, count, length):
    """Yield seeded random outputs, mostly of `pieces`, which a budget brings to an end."""
    tokens = [*(piece.encode() for piece in pieces), *(bytes([byte]) for byte in range(256))]
    budget = Budget(constraint.compile(fc.Vocabulary([*tokens, None], [len(tokens)])), length)
    for seed in range(count):
        rng = random.Random(seed)
        progress, data = budget.start, b""
        while allowed := [id_ for id_ in budget.row(progress).tokens() if id_ < len(tokens)]:
            likely = [id_ for id_ in allowed if id_ < len(pieces)]
            chosen = rng.choice(likely if likely and rng.random() < 0.9 else allowed)
            progress, data = budget.step(progress, chosen), data + tokens[chosen]
            if budget.is_accepting(progress) and rng.random() < 0.03:
                break
        assert budget.is_accepting(progress), data
        yield data.decode()
