"""Only `to_fst` and `from_fst` need pynini."""

import random
import re
import sys
from pathlib import Path

import pytest
from support.random_patterns import random_pattern

import fstconstrain as fc
from fstconstrain.automata import Work, is_empty, lower
from fstconstrain.export.characters import character_automaton
from fstconstrain.frontends.regex import translate

VOCABULARY = fc.Vocabulary([b"a", None], [1])


@pytest.fixture
def without_pynini(monkeypatch):
    for name in "vocabulary.openfst", "vocabulary.fst", "export.fst":
        monkeypatch.delitem(sys.modules, f"fstconstrain.{name}", raising=False)
    monkeypatch.setitem(sys.modules, "pynini", None)


@pytest.mark.parametrize(
    "use",
    [
        fc.regex("a").to_fst,
        fc.regex("a").compile(VOCABULARY).to_fst,
        VOCABULARY.to_fst,
        lambda: fc.from_fst(None),
    ],
    ids=["constraint", "compiled", "vocabulary", "from_fst"],
)
def test_what_needs_it_says_how_to_get_it(use, without_pynini):
    with pytest.raises(fc.ConstraintError, match="conda-forge pynini") as refusal:
        use()
    assert isinstance(refusal.value, ImportError)


def test_a_regex_is_written_through_an_automaton(without_pynini):
    pattern = (fc.regex("[ab]{2}") - fc.choice(["ab"])).to_regex()
    assert re.findall(pattern, "aa ab ba bb") == ["aa", "ba", "bb"]


def test_one_module_imports_it():
    at_run_time = re.compile(r"(?<!TYPE_CHECKING:)\n *(?:import|from) (?:pynini|pywrapfst)\b")
    paths = Path(fc.__file__).parent.rglob("*.py")
    assert [at.name for at in paths if at_run_time.search(at.read_text("utf-8"))] == ["openfst.py"]


def test_our_automata_are_as_small_as_its_own():
    pynini = pytest.importorskip("pynini")
    rng, sizes = random.Random(0), set()
    for _ in range(150):
        pattern = f"(?=[a-c]*\\Z)(?:{random_pattern(rng)})[ab]{{{rng.randrange(3)}}}"
        try:
            expression = translate(pattern)
        except fc.RegexError:
            continue
        if not is_empty(expression):
            size = len(character_automaton(lower(expression), Work("testing")).edges)
            assert size == pynini.minimize(fc.regex(pattern).to_fst()).num_states(), pattern
            sizes.add(size)
    assert len(sizes) > 5
