import random
import re
from functools import partial

import pytest
from support.oracles import completion
from support.random_expressions import constraint_of, followed, random_expression, random_vocabulary
from support.rules import Deferred
from support.walks import accepts_ids, small_vocabulary

import fstconstrain as fc
from fstconstrain.automata import ALL_BYTES, FAIL, ShortestPaths, clear_cache, lower
from fstconstrain.decoding import Budget
from fstconstrain.expression import build, nodes


def generate(budget, choose):
    """Follow the budget's masks to their end, and return the ids."""
    ends = budget.compiled.vocabulary.eos_token_ids
    progress, ids = budget.start, []
    while len(ids) < budget.tokens:
        allowed = budget.row(progress).tokens()
        assert set(allowed) <= set(budget.compiled.allowed_tokens(progress.state))
        onward = [token for token in allowed if token not in ends]
        if not onward:
            break
        ids.append(choose(onward))
        progress = budget.step(progress, ids[-1])
    assert budget.is_accepting(progress)
    return ids


def least_budget(compiled):
    try:
        return Budget(compiled, 0).tokens
    except fc.ConstraintError as error:
        return int(str(error).rpartition(" needs ")[2].split()[0])


@pytest.mark.parametrize("seed", [*range(20), 718])
def test_every_output_is_finished_in_time(seed):
    rng = random.Random(seed)
    vocabulary = random_vocabulary(rng)
    for _ in range(15):
        expression, is_valid = random_expression(rng, 4)
        try:
            compiled = constraint_of(expression).compile(vocabulary)
        except fc.ConstraintError:
            continue
        needed = least_budget(compiled)
        for extra in (0, 1, 2, 6):
            ids = generate(Budget(compiled, needed + extra), rng.choice)
            assert is_valid(vocabulary.decode(ids)), (expression, ids)


def assert_every_offer_is_kept(budget, rng, is_valid):
    """Along one random output, each offered token must advance, and lead to an end in time."""
    vocabulary, progress, ids = budget.vocabulary, budget.start, []
    while offered := [
        t for t in budget.row(progress).tokens() if t not in vocabulary.eos_token_ids
    ]:
        assert set(offered) <= set(budget.compiled.allowed_tokens(progress.state))
        if rng.random() < 0.2:
            clear_cache()
        for token in rng.sample(offered, min(len(offered), 6)):
            following = budget.step(progress, token)
            output = [*ids, token, *budget.completion(following)]
            assert len(output) <= budget.tokens
            assert accepts_ids(budget.compiled, output)
            assert is_valid(vocabulary.decode(output))
        progress, ids = following, [*ids, token]
    assert budget.is_accepting(progress)


@pytest.mark.parametrize("seed", [*range(10), 1038])
@pytest.mark.parametrize("is_capped", [False, True])
def test_every_offer_is_kept(seed, is_capped):
    rng = random.Random(seed)
    vocabulary = random_vocabulary(rng)
    for _ in range(15):
        expression, is_valid = random_expression(rng, 4)
        if is_capped:
            first, in_first = random_expression(rng, 3, captures=False)
            expression = build.sequence(nodes.Capped(first, rng.randint(1, 3)), expression)
            is_valid = followed(in_first, lambda _, rest=is_valid: rest)
        try:
            compiled = constraint_of(expression).compile(vocabulary)
        except fc.ConstraintError:
            continue
        needed = least_budget(compiled)
        for extra in (0, 1, 4):
            assert_every_offer_is_kept(Budget(compiled, needed + extra), rng, is_valid)


CONSTRAINTS = {
    "prose": lambda: fc.regex(r"[A-Z][^\n]{0,400}\. The end, at long last\."),
    "tokens": lambda: fc.regex(r"Summary:(\n\* (?P<PARAGRAPH_TOKEN>)+){3,5}"),
    "grammar": lambda: fc.grammar("json"),
    "schema": lambda: fc.json_schema(
        {
            "type": "object",
            "properties": {
                "name": {"type": "string"},
                "tags": {
                    "type": "array",
                    "items": {"type": "string"},
                    "uniqueItems": True,
                    "minItems": 3,
                },
                "parent": {"$ref": "#"},
            },
            "required": ["name", "tags"],
        }
    ),
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_budgets_on_a_real_vocabulary(name, vocabulary):
    constraint = CONSTRAINTS[name]()
    compiled = constraint.compile(vocabulary)
    needed, rng = least_budget(compiled), random.Random(0)
    for extra in (0, 3, 25):
        for choose in (rng.choice, min):
            text = vocabulary.decode(generate(Budget(compiled, needed + extra), choose))
            assert constraint.matches(text, vocabulary=vocabulary)


def test_far_from_the_limit_no_mask_changes(vocabulary, tokenizer):
    budget = Budget(CONSTRAINTS["schema"]().compile(vocabulary), 500)
    progress = budget.start
    for token in tokenizer.encode('{"name": "Ada", "tags": ["a", "bc", "d"], "more": [1]}'):
        assert budget.wider_row(progress) is None
        progress = budget.step(progress, token)


def test_near_the_limit_only_what_cannot_fit_is_masked():
    vocabulary = fc.Vocabulary([b"a", b"b", b"bbbb", b"c", None], [4])
    budget = Budget(fc.regex("ab{8}|b+|c{4}").compile(vocabulary), 3)
    assert budget.row(budget.start).tokens() == [0, 1, 2]
    assert budget.wider_row(budget.start).tokens() == [0, 1, 2, 3]
    assert budget.row(budget.step(budget.start, 0)).tokens() == [2]
    assert budget.step(budget.start, 3) is None


@pytest.mark.parametrize("pattern", [r"[a-z]{40}", r"zq{5}|mother", r"\d{3} [ -~]{25}"])
def test_the_budget_counts_tokens_among_all_the_shortest_texts(pattern, vocabulary):
    compiled = fc.regex(pattern).compile(vocabulary)
    if pattern.startswith("zq"):
        assert least_budget(compiled) == len(completion(compiled, compiled.start)) == 1
    else:
        assert least_budget(compiled) <= 7


@pytest.mark.parametrize("seed", range(8))
def test_a_count_is_that_of_the_plan_that_it_stands_for(seed):
    rng = random.Random(seed)
    vocabulary = random_vocabulary(rng, complete=True)
    planner = fc.regex("a").compile(vocabulary).lexicon.planner
    for _ in range(30):
        parts = [random_expression(rng, 3, captures=False)[0] for _ in range(3)]
        copies = rng.choice([1, 7, 100, 1001])
        term = lower(build.sequence(parts[0], build.repeat(parts[1], copies, None), parts[2]))
        if term is not FAIL:
            plan = planner.plan(term)
            assert term.run(b"".join(vocabulary.tokens[token] for token in plan)).accepting
            assert planner.bound(term) == len(plan)


@pytest.mark.parametrize("seed", range(8))
def test_a_witness_does_not_depend_on_earlier_searches(seed):
    rng = random.Random(seed)
    for _ in range(20):
        parts = [random_expression(rng, 3, captures=False)[0] for _ in range(2)]
        long = build.repeat(build.ANY_CHAR, 5, None)
        term = lower(build.intersect(build.repeat(build.choice(parts)), long))
        used = ShortestPaths(ALL_BYTES, bool)
        for successor in term.edges():
            used.witness(successor)
        assert used.witness(term) == ShortestPaths(ALL_BYTES, bool).witness(term)


@pytest.mark.parametrize("pattern", [r"[ -~]*\.", r"[a-z ]+ing", r"[ -~]{1,40}[.!] ?"])
def test_the_last_token_may_be_any_that_ends_the_text(pattern, vocabulary):
    """Such a token could also stay in the loop, where it would leave no time to finish."""
    budget = Budget(fc.regex(pattern).compile(vocabulary), 2)
    progress = budget.step(budget.start, vocabulary.tokens.index(b"a"))
    assert budget.row(progress).tokens() == [
        token
        for token, data in enumerate(vocabulary.tokens)
        if data and re.fullmatch(pattern.encode(), b"a" + data)
    ]


def test_a_small_budget_is_refused_with_the_number_needed():
    compiled = fc.regex("a{6}").compile(fc.Vocabulary([b"a", b"aa", None], [2]))
    with pytest.raises(fc.ConstraintError, match=r"max_new_tokens=2 is too small.* needs 3 tokens"):
        Budget(compiled, 2)
    with pytest.raises(fc.ConstraintError, match="more than"):
        Budget(fc.regex("a{1000000000}").compile(compiled.vocabulary), 100)
    with pytest.raises(fc.ConstraintError, match="must be an integer"):
        Budget(compiled, 3.5)


def test_the_search_for_a_first_plan_has_one_steps_work(set_limits, monkeypatch):
    """Each of its many states is within the limit, and all of them are far past it."""
    pattern = "(?: +\0\0\0\n\0\0\0\0\0\0\0<\0\0\0z!)"
    constraint = fc.json_schema({"type": "string", "pattern": pattern, "maxLength": 30})
    compiled = constraint.compile(small_vocabulary())
    planner, visited = compiled.lexicon.planner, []
    groups = planner._groups
    monkeypatch.setattr(planner, "_groups", lambda term: visited.append(term) or groups(term))
    planner.plan(compiled.start.term)
    set_limits(max_step_work=30_000)
    with pytest.raises(fc.ConstraintError, match="max_new_tokens=12 is too small"):
        Budget(compiled, 12)
    assert 0 < len(visited) < 250


def test_a_tight_budget_where_a_space_is_no_token(load_tokenizer, set_limits):
    """No completion can be spelled byte by byte, so each takes a search, which must be short."""
    vocabulary = fc.Vocabulary.from_tokenizer(load_tokenizer("bert"))
    constraint = fc.grammar("sql")
    set_limits(max_states=5000)
    ids = generate(Budget(constraint.compile(vocabulary), 5), random.Random(0).choice)
    assert constraint.matches(vocabulary.decode(ids))


def test_a_long_list_of_unique_items_keeps_its_choices(tokenizer, vocabulary):
    names = [f"{first}{second}word" for first in "abcdefghijklmnopqrst" for second in "uvwxyz"]
    schema = {"type": "array", "uniqueItems": True, "minItems": 3, "items": {"enum": names}}
    budget = Budget(fc.json_schema(schema).compile(vocabulary), 20)
    progress = budget.start
    for token in tokenizer.encode('["'):
        progress = budget.step(progress, token)
    assert budget.wider_row(progress) is None


def test_the_texts_settle_a_tie_between_endings():
    """Each rule is a new object, so the order of their union changes from round to round."""
    vocabulary = fc.Vocabulary([b"a", b"b", b"c", None], [3])
    constraints = [
        constraint_of(
            build.choice(Deferred(partial(build.literal, text)) for text in ("cab", "abc", "bca"))
        )
        for _ in range(20)
    ]
    budgets = [Budget(each.compile(vocabulary), 3) for each in constraints]
    assert {budget.completion(budget.start) for budget in budgets} == {(0, 1, 2)}


@pytest.mark.parametrize("make", [fc.json_schema, fc.yaml_schema])
@pytest.mark.parametrize("longest", [2, 3, 6])
def test_no_token_is_longer_than_a_unique_string_may_be(make, longest):
    pieces = ["a" * length for length in range(2, 9)] + ['","', '"]', '["']
    items = {"type": "string", "minLength": 2, "maxLength": longest}
    schema = {"type": "array", "items": items, "uniqueItems": True, "minItems": 3}
    compiled = make(schema).compile(small_vocabulary(pieces))
    least, rng = least_budget(compiled), random.Random(longest)
    for tokens in range(least, least + 12):
        generate(Budget(compiled, tokens), rng.choice)
