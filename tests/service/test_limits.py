"""Large input works and excessive input is refused, under real caps on memory and CPU time."""

import dataclasses
import sys

import pytest
from support.traces import new_vocabulary

import fstconstrain as fc
from fstconstrain.limits import bounded_cache

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

# `benchmarks/service.py` runs these and many more, and times them.
WORKING = [
    ".{1,100000}",
    "(a|b)*a(a|b){40}",
    "1,000 strings of maxLength 65,535",
    "enum of 50,000",
    "enum of 50,000 objects",
    "choice of 50,000",
    "2,000 optional properties",
    "2,000 optional properties, any order",
    "2,000 required properties, any order",
    "rare byte after a count",
    "tower of repeats",
    "doubling allOf",
    "doubling YAML aliases",
]
REFUSED = {
    "tower of ranges": "set_limits(max_step_work=",
    "open brackets, regex": "set_limits(max_nesting=",
    "open brackets, GBNF": "set_limits(max_nesting=",
    "open brackets, JSON": "set_limits(max_nesting=",
    "deep YAML blocks": "set_limits(max_nesting=",
    "deep dict": "set_limits(max_nesting=",
    "deep operators": "set_limits(max_nesting=",
    "reference loop": "cut the loop",
    "doubling anyOf": "set_limits(max_states=",
    "coprime lengths": "set_limits(max_states=",
    "empty intersection": "set_limits(max_st",
    "exponential to_fst": "set_limits(max_st",
    "long literal": "set_limits(max_step_work=",
    "long YAML": "set_limits(max_states=",
    "100,000 properties": "set_limits(max_states=",
    "huge minProperties": "set_limits(max_step_work=",
    "2 million integers": "set_limits(max_step_work=",
    "long YAML constant": "set_limits(max_step_work=",
    "endless options": "set_limits(max_states=",
    "rare byte after a long count": "cannot spell",
    "source too long": "set_limits(max_source_size=",
}


@pytest.fixture(scope="module")
def outcomes(vocabulary):
    from benchmarks.harness.processes import in_new_process
    from benchmarks.service_caps import run_named

    return in_new_process(run_named, [*WORKING, *REFUSED], vocabulary)


@needs_linux
@pytest.mark.parametrize("name", WORKING)
def test_large_input_reaches_its_first_mask(name, outcomes):
    assert outcomes[name].verdict == "works", outcomes[name].detail


@needs_linux
@pytest.mark.parametrize(("name", "advice"), REFUSED.items())
def test_excessive_input_is_refused_with_advice(name, advice, outcomes):
    if "to_fst" in name:
        pytest.importorskip("pynini")
    assert outcomes[name].verdict == "refused", outcomes[name].detail
    assert advice in outcomes[name].detail


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        ("max_source_size", lambda: fc.json_schema({"const": "a" * 100})),
        ("max_nesting", lambda: fc.regex("(" * 20 + "a" + ")" * 20)),
        ("max_states", lambda: fc.regex("(a{7})+") & fc.regex("(a{11})+")),
        ("max_step_work", lambda: fc.choice(["a text that no other test has lowered"])),
    ],
)
def test_the_advice_in_a_refusal_works(limit, make, set_limits):
    set_limits(**{limit: 10})
    with pytest.raises(fc.LimitError, match=rf"{limit}=10\b.*set_limits\({limit}="):
        make()
    set_limits(**{limit: 100_000})
    compiled = make().compile(new_vocabulary())
    assert compiled.allowed_tokens(compiled.start)


@pytest.mark.parametrize(
    "changes",
    [
        {"max_size": 1},
        {"max_states": 0},
        {"max_states": 1.5},
        {"max_nesting": 5, "max_states": True},
    ],
)
def test_a_bad_limit_changes_nothing(changes):
    before = dataclasses.replace(fc.get_limits())
    with pytest.raises(fc.ConstraintError, match="max_states"):
        fc.set_limits(**changes)
    assert fc.get_limits() == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.tool_calls([{"name": f"tool_{at}"} for at in range(100)]),
        lambda: fc.json_schema({"anyOf": [{"minimum": at} for at in range(1000)]}),
        lambda: fc.json_schema({"type": "array", "contains": {}, "minContains": 1000}),
        lambda: fc.json_schema({"type": "array", "uniqueItems": True, "minItems": 1000}),
    ],
)
def test_many_small_parts_draw_on_one_allowance(make, set_limits):
    set_limits(max_step_work=30_000)
    with pytest.raises(fc.LimitError, match="max_step_work=30,000"):
        make().compile(new_vocabulary()).matcher(max_tokens=10**6)


def test_a_message_holds_no_control_character():
    with pytest.raises(fc.SchemaError, match=r"#/properties/a\\x1b\[2J\\n/type"):
        fc.json_schema({"properties": {"a\x1b[2J\n": {"type": 5}}})


@pytest.mark.parametrize(
    ("keyword", "bound"), [("minimum", 10**4000), ("exclusiveMaximum", -(10**400))], ids=["", "-"]
)
def test_a_bound_beyond_the_floats_is_named(keyword, bound):
    with pytest.raises(fc.SchemaError, match=f"#/{keyword}: .* beyond the range of a float"):
        fc.json_schema({"type": "integer", keyword: bound})
    assert fc.json_schema({"type": ["integer", "null"], keyword: bound}).matches("null")


def test_a_bounded_cache_makes_room_for_long_keys(set_limits):
    calls = []
    remember = bounded_cache(100)(calls.append)
    set_limits(max_cache_bytes=1 << 20)
    long = ("a" * 100_000,)
    for key in long, "b", "b", "b":
        remember(key)
    assert calls == [long, "b"]
    remember(long)
    assert calls == [long, "b", long]
