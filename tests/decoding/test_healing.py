import itertools
import random
import re

import pytest

import fstconstrain as fc
from fstconstrain.automata import FAIL
from fstconstrain.decoding import Budget
from fstconstrain.decoding.healing import Healed, output_bytes, output_ids, take_back

TOKENS = [None, None, b"a", b"b", b" ", b":", b" a", b": b", b"ab", b"bb", b"a:"]


def outputs(automaton, depth, state=None, ids=()):
    state = state or automaton.start
    allowed = automaton.row(state).tokens()
    assert allowed == [at for at in range(len(TOKENS)) if automaton.step(state, at) is not None]
    assert allowed, "a dead end"
    if automaton.is_accepting(state):
        yield ids
    for token in allowed:
        if token and len(ids) < depth:
            yield from outputs(automaton, depth, automaton.step(state, token), (*ids, token))


@pytest.mark.parametrize("seed", range(60))
def test_healed_outputs_equal_brute_force(seed):
    draw = random.Random(seed)
    strips, budget = draw.random() < 0.5, draw.choice([None, 2, 3])
    first = [token and token.removeprefix(b" ") for token in TOKENS] if strips else TOKENS
    vocabulary = fc.Vocabulary(TOKENS, 0, first_tokens=first)
    pattern = draw.choice(["a+", "b[ab]?", " ?[ab]*", "(b|a:)b", ":?a"])
    prompt = [*draw.choices(range(1, len(TOKENS)), k=2), *draw.choice([[5, 4], [4], [2], [3]])]
    compiled = fc.regex(pattern).compile(vocabulary)
    taken = take_back(compiled, prompt)

    def spans(count, token):
        ending = b"".join(TOKENS[at] for at in prompt[-count:])
        rest = (TOKENS[token] or b"").removeprefix(ending)
        is_longer = rest and rest != TOKENS[token]
        return is_longer and compiled.start.term.run(rest) is not FAIL

    counts = [count for count in range(1, len(prompt)) if 1 not in prompt[-count:]]
    useful = [count for count in counts if any(spans(count, at) for at in range(len(TOKENS)))]
    assert list(taken) == prompt[len(prompt) - max(useful, default=0) :]
    if not taken:
        return

    expected = {}
    for length, kept in itertools.product(range((budget or 2) + 1), range(len(taken) + 1)):
        for ids in itertools.product(range(2, len(TOKENS)), repeat=length):
            data = b"".join(TOKENS[at] for at in ids)
            if kept == len(taken):
                data = b"".join([*(first[at] for at in ids[:1]), *(TOKENS[at] for at in ids[1:])])
            elif ids and spans(len(taken) - kept, ids[0]):
                data = data[len(b"".join(TOKENS[at] for at in taken[kept:])) :]
            else:
                continue
            if re.fullmatch(pattern.encode(), data):
                expected[*taken[:kept], *ids] = data
    healed = Healed(compiled, taken, lambda each: Budget(each, budget) if budget else each)
    found = set(outputs(healed, len(taken) + (9 if budget else 2)))
    assert found == set(expected) if budget else found >= set(expected)
    for ids in found:
        text = output_bytes(compiled, taken, ids)
        assert re.fullmatch(pattern.encode(), text)
        assert text == expected.get(ids, text)
        assert vocabulary.decode(output_ids(compiled, taken, ids)) == text.decode()
