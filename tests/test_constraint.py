import functools
import operator
import pickle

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


def test_text_is_not_taken_for_a_constraint():
    with pytest.raises(TypeError, match=r"choice\(\[text\]\)"):
        NUMBER + "%"
