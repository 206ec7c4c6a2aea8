"""The three `to_fst` methods."""

import pytest

import fstconstrain as fc

pynini = pytest.importorskip("pynini")

FIGURE = fc.Vocabulary([b"f", b"oo", b"foo", b"for", b"food", None], [5])


def tokens(*token_ids):
    return pynini.accep("".join(f"[{token_id + 1}]" for token_id in token_ids))


def test_the_papers_detokenizer():
    fst = FIGURE.to_fst()
    # The root, and the proper prefixes o, f, fo and foo.
    assert fst.num_states() == 5
    assert (tokens(0, 1, 4, 3) @ fst).project("output").rmepsilon().string() == "foofoodfor"
    assert (tokens(5) @ fst).num_states() == 0
    spellings = (fst @ pynini.accep("foo")).project("input").optimize()
    assert pynini.equivalent(spellings, pynini.union(tokens(0, 1), tokens(2)).optimize())


def test_the_first_token_has_its_own_rule():
    vocabulary = fc.Vocabulary([b" a", b" ", None], [2], first_tokens=[b"a", b"", None])
    for token_ids, text in [((0, 0), "a a"), ((1, 0), " a"), ((), "")]:
        output = (tokens(*token_ids) @ vocabulary.to_fst()).project("output").rmepsilon()
        assert output.string() == text


def test_each_call_gives_a_copy():
    FIGURE.to_fst().delete_states()
    assert FIGURE.to_fst().num_states() == 5


def test_a_constraint_is_a_minimal_acceptor_of_bytes():
    expected = (pynini.accep("foo").plus + pynini.union("d", "é")).optimize()
    fst = fc.regex("(foo)+[dé]").to_fst()
    assert pynini.equivalent(fst, expected)
    assert fst.num_states() == expected.num_states()


def test_nul_survives_a_round_trip():
    fst = fc.choice(["\0"]).to_fst()
    assert [arc.ilabel for arc in fst.arcs(fst.start())] == [256]
    assert fc.from_fst(fst).matches("\0")


def test_the_composition_is_that_of_the_other_two():
    constraint = fc.regex("(foo)+d")
    by_hand = (FIGURE.to_fst() @ constraint.to_fst()).project("input").optimize()
    assert pynini.equivalent(constraint.compile(FIGURE).to_fst(), by_hand)
    foo = pynini.union(tokens(0, 1), tokens(2))
    assert pynini.equivalent(by_hand, (foo.star + tokens(4)).optimize())


def test_images_compose():
    vocabulary = fc.Vocabulary([None] * 4, [3], image_tokens=fc.ImageTokens(0, [1], 2))
    fst = fc.regex("(?P<IMAGE>{2})").compile(vocabulary).to_fst()
    assert pynini.equivalent(fst, tokens(0, 1, 1, 2))


def test_large_exports_are_refused_before_openfst_runs(vocabulary):
    with pytest.raises(fc.LimitError, match="max_step_work"):
        fc.regex(".{1,100000}").to_fst()
    with pytest.raises(fc.LimitError, match="eager composition"):
        fc.regex(".{100}").compile(vocabulary).to_fst()


def test_determinization_stops_at_the_limit():
    compiled = fc.regex("(?P<TEXT_TOKEN>)*f(?P<TEXT_TOKEN>){40}").compile(FIGURE)
    with pytest.raises(fc.LimitError, match="eager composition"):
        compiled.to_fst()
