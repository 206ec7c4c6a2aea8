import itertools
import re
import shutil
from xml.etree import ElementTree

import pytest

import fstconstrain as fc
from fstconstrain.automata import count_work

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")

PAPER_VOCABULARY = fc.Vocabulary([b"f", b"oo", b"foo", b"for", b"food", None], 5)


def edges(automaton, **options):
    return {
        (source, caption.text, to)
        for source, caption, to in automaton.draw(**options).graphs[0].edges
    }


def captions(automaton):
    return {caption for _, caption, _ in edges(automaton)}


def test_the_papers_figures():
    constraint = fc.regex("(foo)+d")
    assert edges(constraint) == {(0, "f", 1), (1, "o", 2), (2, "o", 3), (3, "f", 1), (3, "d", 4)}
    assert captions(PAPER_VOCABULARY) == {"ε:f", "ε:o", "f:f", "oo:o", "foo:o", "for:r", "food:d"}
    composed = constraint.compile(PAPER_VOCABULARY)
    assert composed.draw().graphs[0].finals == {3}
    assert edges(composed) == {
        (0, "f", 1),
        (0, "foo", 2),
        (0, "food", 3),
        (1, "oo", 2),
        (2, "f", 1),
        (2, "foo", 2),
        (2, "food", 3),
    }


@pytest.mark.parametrize("pattern", ["(ab|é)*c", "[a-c]{2}é?", "(?!ab)[abé]+", "a(bc){1,9}é"])
def test_a_picture_accepts_what_the_pattern_does(pattern):
    graph = fc.regex(pattern).draw().graphs[0]
    assert not graph.cut

    def accepts(state, text):
        return (not text and state in graph.finals) or any(
            accepts(target, text[match.end() :])
            for source, caption, target in graph.edges
            if source == state and (match := re.match(caption.text, text))
        )

    for size in range(5):
        for text in map("".join, itertools.product("abcé", repeat=size)):
            assert accepts(0, text) == bool(re.fullmatch(pattern, text))


def test_ranges_are_merged_and_classes_named():
    assert captions(fc.regex(r"[a-fx0-9][^\n](?s:.)")) == {"[0-9a-fx]", r"[^\n]", "any character"}
    assert captions(fc.regex("(?P<TEXT_TOKEN>)-(?P<PARAGRAPH_TOKEN>)")) == {
        "TEXT_TOKEN",
        "-",
        "PARAGRAPH_TOKEN",
    }
    assert captions(fc.json_schema({"type": "string"})) == {'"', "STRING_CHAR"}


def test_quoted_text_is_one_edge():
    assert edges(fc.regex("(?P<QUOTED_TEXT>)")) == {(0, "QUOTED_TEXT", 1)}
    assert captions(fc.regex("(?P<QUOTED_TEXT>)(,(?P<QUOTED_TEXT>))*|x")) == {
        "QUOTED_TEXT",
        ",",
        "x",
    }
    assert edges(fc.regex("The teacher said: (?P<QUOTED_TEXT>)!")) == {
        (0, "The␣teacher␣said:␣", 1),
        (1, "QUOTED_TEXT", 2),
        (2, "!", 3),
    }


@pytest.mark.parametrize("pattern", ['"[^"]+"', '(?P<QUOTED_TEXT>)|""', '(?P<QUOTED_TEXT>)|"ab'])
def test_other_quotations_are_not_called_quoted_text(pattern):
    assert "QUOTED_TEXT" not in captions(fc.regex(pattern))


def test_unquoted_text_is_one_edge():
    assert edges(fc.regex("(?P<UNQUOTED_TEXT>)")) == {(0, "UNQUOTED_TEXT", 1)}
    listing = fc.regex(r"(?: *(?:(?P<UNQUOTED_TEXT>)|(?P<QUOTED_TEXT>))\n)+")
    assert captions(listing) == {"␣", "UNQUOTED_TEXT", "QUOTED_TEXT", r"\n"}


def test_an_endless_loop_is_not_called_counted():
    assert not any(
        "counted" in caption for caption in captions(fc.regex("(?::+;|;)a long fixed ending"))
    )


def test_counters_fold_into_loops():
    assert edges(fc.regex(r"\d{0,40}x")) == {(0, "[0-9] ≤40", 0), (0, "x", 1)}
    assert (1, r"[^\n] (counted)", 1) in edges(fc.regex(".{1,100000}"))


def test_a_keyword_in_any_case_is_one_edge():
    assert captions(fc.regex("(?i)select distinct|Aa")) >= {"SELECT (any case)", "AA (any case)"}
    assert not any("case" in each for each in captions(fc.regex("[Ac]{20}[Aa][Bb0]")))


def test_a_grammar_has_a_box_for_each_rule_as_it_was_written():
    picture = fc.grammar(
        'root ::= sum\nsum ::= sum "+" one | one\none ::= "sum" | "(" sum ")"'
    ).draw()
    assert str(picture).splitlines()[1:] == [
        "root:",
        "  0 (start): <sum> -> 1",
        "  1 (final)",
        "sum:",
        "  0 (start): <sum> -> 1,  <one> -> 2",
        "  1: '+' -> 3",
        "  2 (final)",
        "  3: <one> -> 2",
        "one:",
        "  0 (start): '(' -> 1,  'sum' -> 2",
        "  1: <sum> -> 3",
        "  2 (final)",
        "  3: ')' -> 2",
    ]


def test_what_a_grammars_picture_leaves_out_is_said():
    picture = fc.grammar('start: "a" B\nB: /b+/\n%ignore " "').draw()
    assert [graph.rule for graph in picture.graphs] == ["start", "B"]
    assert "%ignore" in picture.notes[0]
    assert "lexer" in picture.notes[1]
    picture = fc.grammar("sql").draw(max_states=5)
    assert len(picture.graphs) == 5
    assert "rules are left out" in str(picture)


@needs_graphviz
def test_rules_reach_the_svg_as_boxes():
    svg = ElementTree.fromstring(fc.grammar("json").draw().render("svg"))
    boxes = svg.findall(".//{*}g[@class='cluster']")
    names = {"root", "value", "object", "member", "array", "string", "number", "ws"}
    assert {box.find("{*}text").text for box in boxes} == names


def test_a_token_that_matches_two_edges_gets_its_own_state():
    vocabulary = fc.Vocabulary([b"a", b"b", b"c", b"d"], ())
    graph = fc.regex("(?P<TEXT_TOKEN>)c|ad").compile(vocabulary).draw().graphs[0]
    assert [(source, caption.text, to) for source, caption, to in graph.edges] == [
        (0, "TEXT_TOKEN (3 tokens)", 1),
        (0, "a", 2),
        (1, "c", 3),
        (2, "c", 3),
        (2, "d", 3),
    ]


def test_a_remembered_text_is_cut_short_on_a_real_vocabulary(vocabulary):
    schema = {"type": "array", "items": {"type": "string"}, "uniqueItems": True}
    assert fc.json_schema(schema).compile(vocabulary).draw().graphs[0].cut


def test_a_remembered_first_key_is_cut_short():
    constraint = fc.json_schema({"type": "object", "minProperties": 2})
    before = count_work()
    assert constraint.draw().graphs[0].cut
    assert constraint.explain('{"').expected == (r"[^\x00-\x1f]",)
    assert count_work() - before < 500_000


def test_a_real_vocabulary_gets_captions_for_its_classes(vocabulary):
    assert captions(fc.regex(r"\d").compile(vocabulary)) == {"[0-9] (10 tokens)"}
    (wildcard,) = captions(fc.regex(".*").compile(vocabulary))
    assert re.fullmatch(r"WILDCARD \(48,\d+ tokens\)", wildcard)
    (counted,) = captions(fc.regex("(?P<TEXT_TOKEN>)").compile(vocabulary))
    assert counted.startswith("TEXT_TOKEN (")
    assert vocabulary.draw().graphs[0].cut


@pytest.mark.parametrize(
    "make",
    [
        lambda: fc.json_value(),
        lambda: fc.regex("(a|b)*a(a|b){40}"),
        lambda: fc.choice([chr(0x4E00 + number) * 2 for number in range(3000)]),
    ],
)
def test_large_automata_are_cut_short(make):
    picture = make().draw(max_states=10)
    assert picture.graphs[0].size <= 10
    assert len(str(picture)) < 2000
    assert "Cut short" in str(picture)


@needs_graphviz
@pytest.mark.parametrize("text", ["<script>", '"]; x [label="', r"\N\l\\", "&lt;&", "\0\x1b\uffff"])
def test_any_text_reaches_the_svg_as_text(text):
    vocabulary = fc.Vocabulary([text.encode(), b"\xff\xfe"], ())
    shown = text if text.isprintable() else r"\x00\x1b\uffff"
    for automaton in fc.choice([text]), vocabulary, fc.choice([text]).compile(vocabulary):
        svg = ElementTree.fromstring(automaton._repr_mimebundle_()["image/svg+xml"])
        assert not svg.findall(".//{*}script")
    assert shown.replace(" ", "␣") in [element.text for element in svg.findall(".//{*}text")]


def test_without_graphviz_jupyter_gets_text_that_says_so(monkeypatch):
    monkeypatch.setenv("PATH", "")
    for automaton in fc.regex("f"), PAPER_VOCABULARY, fc.regex("f").compile(PAPER_VOCABULARY):
        ((kind, text),) = automaton._repr_mimebundle_().items()
        assert kind == "text/plain"
        assert "0 (start)" in text
        assert "dot was not found" in text


@pytest.mark.parametrize("size", [0, -1, 2.5, None, 10**9])
def test_bad_sizes_are_refused(size):
    for automaton in fc.regex("a"), PAPER_VOCABULARY:
        with pytest.raises(fc.ConstraintError, match="max_states"):
            automaton.draw(max_states=size)
