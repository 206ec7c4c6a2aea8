"""Seeded random regexes over a tiny alphabet, in syntax that Python and ECMA-262 share."""

ALPHABET = "ab \né"

_CHARACTERS = ["a", "a", "b", "b", " ", r"\n", "é", ".", "[ab]", "[^a]", r"\w", r"\W", r"\s", "ab"]
_ASSERTIONS = ["^", "$", r"\b", r"\B"]
_BEHIND = ["a", "b", r"\w", "[^a]", "ab", "a|b", "^", "^a", "a{2}", "é.", ""]
_BOUNDED = ["?", "??", "{2}", "{0,2}", "{1,2}", "{1,3}?", "{0}"]
_UNBOUNDED = ["*", "+", "*?", "+?", "{2,}"]


def random_pattern(rng, depth=3, *, assertions=True):
    def part(depth):
        kind = rng.randrange(10 if assertions else 7) if depth else 0
        if kind == 0:
            is_assertion = assertions and rng.random() < 0.2
            return rng.choice(_ASSERTIONS if is_assertion else _CHARACTERS)
        if kind <= 3:
            return "".join(part(depth - 1) for _ in range(rng.randint(2, 3)))
        if kind == 4:
            return f"(?:{part(depth - 1)}|{part(depth - 1) if rng.random() < 0.8 else ''})"
        if kind <= 6:
            return f"(?:{part(depth - 1)}){rng.choice(_BOUNDED + _UNBOUNDED * 2)}"
        if kind == 7:
            return f"(?{rng.choice('=!!')}{part(depth - 1)}){part(depth - 1)}"
        if kind == 8:
            return f"{part(depth - 1)}(?<{rng.choice('=!!')}{rng.choice(_BEHIND)})"
        return f"(?:{part(depth - 1)}|{rng.choice(_ASSERTIONS)})"

    return part(depth)
