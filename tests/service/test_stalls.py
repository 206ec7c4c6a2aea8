"""Large bounds, recursion and budgets, judged by the work that is counted and not by the clock."""

import gc
import json
import random

import jsonschema
import pytest
import yaml
from support.walks import budgeted_text, small_vocabulary

import fstconstrain as fc
from benchmarks.stalls_inputs import (
    GROWING,
    ORDERS,
    WORDS,
    as_json,
    as_yaml,
    closed,
    keys,
    length,
    rows,
)
from fstconstrain.automata import STORE, clear_cache, count_work

PIECES = ['":', '":"', '",', '","', ' "', '{"', '"}', "field", "a" * 4, "a" * 8, *WORDS]
VOCABULARY = small_vocabulary([*PIECES, *(f" {word}" for word in WORDS)])
LAYOUTS = [{}, {"whitespace": "compact"}, {"whitespace": "spaced"}, {"indent": 2}, "yaml"]


def work_of(case, share_of_budget=None):
    """Follow the output for as long as the masks allow, and then to an end."""
    tokens = VOCABULARY.mid_text.trie.segment(case.text.encode())
    budget = share_of_budget and round(share_of_budget * len(tokens))
    clear_cache()
    before = count_work()
    matcher = case.make().compile(VOCABULARY).matcher(max_tokens=budget)
    followed = all(token in matcher._row() and matcher.consume(token) for token in tokens)
    while not matcher.is_accepting:
        assert matcher.consume(matcher._row().tokens()[-1]), matcher.error
    assert followed == (share_of_budget is None or share_of_budget > 1)
    return count_work() - before


@pytest.mark.parametrize("name", GROWING)
@pytest.mark.parametrize("spell", [as_json, as_yaml])
@pytest.mark.parametrize("share_of_budget", [None, 1.2])
def test_four_times_the_size_takes_at_most_seven_times_the_work(name, spell, share_of_budget):
    make, size = GROWING[name]
    size = min(size + 3, 30)
    for order in (
        ORDERS if make(size, "any")[0].get("properties", {}).keys() - {"text"} else ["any"]
    ):
        small, large = (spell(*make(each, order), key_order=order) for each in (size, 4 * size))
        work_of(small, share_of_budget)  # This builds the labels that every constraint shares.
        assert work_of(large, share_of_budget) <= 7 * work_of(small, share_of_budget), order


@pytest.mark.parametrize("order", ORDERS)
def test_a_budget_that_runs_out_costs_no_more_for_what_is_left(order):
    small, large = (as_json(*keys(count, order), key_order=order) for count in (40, 160))
    work_of(small, 0.9)
    assert work_of(large, 0.9) <= 8 * work_of(small, 0.9)


def test_a_long_string_fits_by_its_tokens_and_not_by_its_bytes():
    case = as_json(*length(2000, "schema"))
    work_of(case)
    assert work_of(case, 1.2) <= 3 * work_of(case)


@pytest.mark.parametrize("name", ["unique objects", "hostname", "after(max_tokens=300)"])
def test_a_loose_budget_takes_at_most_three_times_the_work(name):
    case = rows()[name]
    work_of(case, 1.2)
    assert work_of(case, 1.2) <= 3 * work_of(case)


@pytest.mark.parametrize("name", ["optional keys", "if-then rules", "minItems of unique integers"])
def test_a_budgeted_output_leaves_no_terms_behind(name):
    def terms_after_an_output():
        work_of(as_json(*GROWING[name][0](20, "any"), key_order="any"), 1.2)
        for _ in range(2):
            clear_cache()
            gc.collect()
        return STORE.term_count

    assert terms_after_an_output() + 100 > terms_after_an_output()


def recursive_schema(rng):
    """Each node needs another, but for some way out."""
    node = {"$ref": "#"}
    wrappers = [
        closed({"v": {"type": "integer"}, "next": node}),
        closed({"left": node, "right": node}),
        {"type": "array", "items": node, "minItems": rng.randint(1, 3)},
        closed({"a": {"type": "boolean"}, "b": node}, ["a"]) | {"dependentRequired": {"a": ["b"]}},
        {"type": "object", "additionalProperties": node, "minProperties": 1},
    ]
    leaves = [{"type": "null"}, closed({"a leaf with a long name": {"const": "x" * 60}})]
    return {"anyOf": [*rng.sample(wrappers, rng.randint(1, 3)), rng.choice(leaves)]}


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("seed", range(6))
def test_recursion_is_finished_in_time_in_every_layout(layout, seed, set_limits):
    rng = random.Random(seed)
    schema, order = recursive_schema(rng), rng.choice(ORDERS)
    set_limits(max_step_work=2_000_000)
    if layout == "yaml":
        constraint, load = fc.yaml_schema(schema, key_order=order), yaml.safe_load
    else:
        constraint, load = fc.json_schema(schema, key_order=order, **layout), json.loads
    jsonschema.validate(load(budgeted_text(constraint, VOCABULARY, 150, seed)), schema)
