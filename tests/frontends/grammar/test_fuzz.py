"""Whatever the text, a reader gives a working constraint or a `ConstraintError`."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fstconstrain as fc

VOCABULARY = fc.Vocabulary([*(bytes([byte]) for byte in range(256)), b"ab", None], [257])
SEEDS = {
    "gbnf": 'root ::= a ( "x" | [^b-d\\n] ) {1,3} # note\n a ::= a /y+/ | . root ? | (= "z" )',
    "arrow": "S -> /a/ S /b/i | T \n T -> T 'c' * S | ε \n T -> [d-f] +",
    "lark": '?start : t { A , "b" } + -> x \n | start "c"i ~ 1 .. 2 \n t { x , y } : [ x ] y \n '
    'A .2 : "a" .. "f" /(?!a)\\w/ | INT \n %import common ( INT , WS ) \n %ignore WS',
}
PIECES = [
    *sorted({piece for seed in SEEDS.values() for piece in seed.split(" ")}),
    *"\"'/\\<>[]{}\r\0\ufeff\ud800😀",
    *['""', "//", "[]", "{0}", "{2}", "\\x4", "<a>", "%extend", "%override", "%declare", "/(?=a)/"],
    *["/a*/", "/$/", "/(?P<TEXT_TOKEN>)?/"],
]


@st.composite
def mutations(draw, syntax):
    """A valid grammar with a few edits, which gets further into a reader than noise does."""
    pieces = SEEDS[syntax].split(" ")
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(pieces)))
        new = draw(st.lists(st.sampled_from(pieces) | st.sampled_from(PIECES), max_size=2))
        pieces[at : at + draw(st.integers(0, 2))] = new
    return " ".join(pieces)


def grammars(syntax):
    noise = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=12).map("".join)
    head = " ".join(SEEDS[syntax].split(" ")[:2])
    return st.one_of(mutations(syntax), noise.map(head.__add__), noise, st.binary(max_size=12))


@pytest.mark.parametrize("syntax", SEEDS)
def test_the_seeds_are_valid(syntax):
    assert fc.grammar(SEEDS[syntax]).compile(VOCABULARY).start


@pytest.mark.parametrize("syntax", SEEDS)
@settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(data=st.data())
def test_only_a_working_constraint_or_a_refusal(syntax, data):
    text = data.draw(grammars(syntax))
    options = data.draw(st.sampled_from([{}, {"syntax": syntax}, {"deterministic": True}]))
    try:
        constraint = fc.grammar(text, **options)
        compiled = constraint.compile(VOCABULARY)
    except fc.ConstraintError:
        return
    state, output = compiled.start, b""
    for _ in range(6):
        allowed = compiled.allowed_tokens(state)
        assert allowed
        token = allowed[data.draw(st.integers(0, 257)) % len(allowed)]
        if token == 257:
            assert constraint.matches(output.decode(), vocabulary=VOCABULARY)
            break
        state, output = compiled.advance(state, token), output + VOCABULARY.tokens[token]
