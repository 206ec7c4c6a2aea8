import pickle
import random

import pytest
from support.oracles import assert_masks_exact, texts_over

import fstconstrain as fc
from fstconstrain.automata import shortest_text

pynini = pytest.importorskip("pynini")

BYTES = fc.Vocabulary([*(bytes([byte]) for byte in range(256)), b"ab", None], [257])


def acceptor(arcs, finals, arc_type="standard"):
    fst = pynini.Fst(arc_type)
    fst.add_states(1 + max(max(source, target) for source, _, target in arcs))
    fst.set_start(0)
    for source, label, target in arcs:
        fst.add_arc(source, pynini.Arc(label, label, pynini.Weight.one(fst.weight_type()), target))
    for state in finals:
        fst.set_final(state)
    return fst


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_random_acceptors_against_pynini(token_type):
    rng = random.Random(0)
    labels = [0, 0, *b"ab", *("é".encode() if token_type == "byte" else [ord("é")])]
    texts = {text: pynini.accep(text, token_type=token_type) for text in texts_over("abé", 4)}
    tested = 0
    for _ in range(100):
        arcs = [(rng.randrange(5), rng.choice(labels), rng.randrange(5)) for _ in range(12)]
        fst = acceptor([*arcs, (4, 0, 4)], [4])
        expected = [text for text in texts if (texts[text] @ fst).num_states()]
        if expected:
            before = fst.write_to_string()
            constraint = pickle.loads(pickle.dumps(fc.from_fst(fst, token_type=token_type)))
            assert list(filter(constraint.matches, texts)) == expected
            shortest = min(len(text.encode()) for text in expected)
            assert len(shortest_text(constraint.expression).encode()) <= shortest
            assert fst.write_to_string() == before
            tested += 1
    assert tested > 50


@pytest.mark.parametrize("arc_type", ["standard", "log"])
def test_dead_ends_and_broken_utf8_are_dropped(arc_type):
    arcs = [
        (0, 97, 1),
        (0, 98, 2),
        (0, 0xC3, 3),
        (3, 0xA9, 1),
        (3, 97, 1),
        (0, 0xFF, 1),
        (0, 256, 1),
    ]
    constraint = fc.from_fst(acceptor(arcs, [1, 3], arc_type))
    assert_masks_exact(constraint.compile(BYTES), ["a", "é", "\0"])


def test_nul_among_code_points():
    assert fc.from_fst(acceptor([(0, 0x110000, 1)], [1]), token_type="utf8").matches("\0")


def test_determinization_is_lazy():
    letter = pynini.union("a", "b")
    constraint = fc.from_fst(letter.star + "a" + letter**40)
    assert constraint.matches("ba" + "b" * 40)
    assert not constraint.matches("b" * 42)
    assert len(shortest_text(constraint.expression)) == 41


def test_acceptors_combine_with_other_constraints():
    words = fc.from_fst(pynini.union("cat", "café", "dog"))
    combined = (words - fc.regex("d.*")) + fc.choice(["!"]) | (words & fc.regex("..g"))
    assert_masks_exact(combined.compile(BYTES), ["cat!", "café!", "dog"])


def with_words():
    symbols = pynini.SymbolTable()
    symbols.add_symbol("<eps>")
    symbols.add_symbol("cat")
    return pynini.accep("cat", token_type=symbols).set_input_symbols(symbols)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "abc", "pynini.Fst"),
        (pynini.Fst, "matches no text"),
        (lambda: acceptor([(0, 0xFF, 1)], [1]), "matches no text"),
        (lambda: pynini.cross("a", "b"), "project"),
        (lambda: pynini.accep("a", weight=2), "rmweight"),
        (lambda: pynini.accep("字", token_type="utf8"), "token_type='utf8'"),
        (lambda: acceptor([(0, -5, 1)], [1]), "malformed"),
        (with_words, "symbol 'cat'"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(fc.ConstraintError, match=words):
        fc.from_fst(make())
