import functools
import json
import operator
import pickle
from dataclasses import dataclass

import pydantic
import pytest

import fstconstrain as fc

NUMBER = fc.json_schema({"type": "integer"})


def test_parse_keeps_the_value_through_operators():
    assert (NUMBER | fc.choice(["none"])).parse("12") == 12
    assert (NUMBER | fc.choice(["none"])).parse("none") == "none"
    assert (fc.regex(r"\d\d") & NUMBER).parse("12") == 12
    assert (NUMBER - fc.choice(["0"])).parse("7") == 7
    assert (NUMBER + fc.choice(["%"])).parse("7%") == "7%"


def test_a_long_chain_of_one_operator_stays_flat():
    words = functools.reduce(operator.or_, (fc.choice([f"w{n}"]) for n in range(600)))
    copy = pickle.loads(pickle.dumps(words))
    assert copy.matches("w599")
    assert not copy.matches("w600")


def test_operators_nest_only_up_to_the_limit():
    one = fc.regex("a")
    with pytest.raises(fc.LimitError, match="max_nesting"):
        functools.reduce(lambda inner, _: (inner | one) + one, range(60), one)


def test_an_empty_result_is_refused():
    with pytest.raises(fc.ConstraintError, match="matches no text"):
        fc.regex("a+") & fc.regex("b+")


@pytest.mark.parametrize("operation", [operator.and_, operator.sub])
def test_set_operators_refuse_what_is_not_regular_text(operation):
    with pytest.raises(fc.ConstraintError, match="needs a regular constraint"):
        operation(fc.json_value(), fc.regex(".*"))
    with pytest.raises(fc.ConstraintError, match="names or counts tokens"):
        operation(fc.regex(".*"), fc.regex("(?P<TEXT_TOKEN>)"))


@pytest.mark.parametrize("operation", [operator.or_, operator.and_, operator.sub])
@pytest.mark.parametrize("other", ["%", None, 1, True, {"type": "null"}])
def test_other_things_are_not_taken_for_a_constraint(operation, other):
    with pytest.raises(TypeError, match=r"choice\(\[text\]\)"):
        operation(NUMBER, other)


@dataclass
class Note:
    title: str = ""
    body: str = ""


@pytest.mark.parametrize(
    ("before", "after"), [("```json\n", "\n```"), ("é(", ""), ("", "}"), ("", "")]
)
def test_strings_frame_a_value(before, after):
    inner, note = fc.json_schema(Note), Note("```", before + after)
    text = before + json.dumps(vars(note)) + after
    for framed in before + inner + after, before + (inner + after), "" + (before + inner) + after:
        assert pickle.loads(pickle.dumps(framed)).parse(text) == note
        assert framed.to_json_schema() == inner.to_json_schema()
        assert not framed.matches(f" {text}")


def test_strings_around_text_are_part_of_it():
    digits = fc.regex(r"\d+") | fc.choice(["?"])
    assert ("[ID." + digits + "]").parse("[ID.7]") == "[ID.7]"
    assert not ("[ID." + digits + "]").matches("[IDx7]")
    assert (NUMBER + "," + NUMBER).parse("1,2") == "1,2"
    with pytest.raises(fc.ConstraintError, match="surrogate"):
        digits + "\ud800"


def test_a_type_is_an_operand_on_either_side():
    none = fc.choice(["none"])
    for either in none | Note, Note | none, pickle.loads(pickle.dumps(none | Note)):
        assert either.parse('{"body": "b", "title": "t"}') == Note("t", "b")
    assert (none | list[int] | (bool | None)).parse("[1]") == [1]
    assert (int & fc.regex(r"\d\d")).parse("12") == 12
    assert not (int - fc.choice(["0"])).matches("0")
    assert (int + none).matches("1none")


def test_the_json_schema_is_a_copy_that_survives_operators():
    schema = {"type": "integer", "description": "Legs"}
    for make in fc.json_schema, fc.yaml_schema:
        make(schema).to_json_schema().clear()
        assert make(json.dumps(schema)).to_json_schema() == schema
    legs = fc.json_schema(schema)
    legs.to_json_schema().clear()
    for combined in legs, fc.regex(" *") + legs, fc.regex("..") & legs, legs - fc.choice(["0"]):
        assert combined.to_json_schema() == schema
    assert fc.json_schema(Note).to_json_schema() == pydantic.TypeAdapter(Note).json_schema()
    assert fc.json_schema(True).to_json_schema() == fc.json_value().to_json_schema() == {}
    for other in fc.regex("a"), legs + " " + NUMBER, legs | fc.choice(["a"]), fc.python_call(Note):
        with pytest.raises(fc.ConstraintError, match="no JSON Schema"):
            other.to_json_schema()
