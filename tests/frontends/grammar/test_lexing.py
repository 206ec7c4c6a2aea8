"""Where a Lark grammar's terminals end, against Lark's own parsers."""

import copy
import itertools
import random

import lark
import pytest
from support.lexed_grammars import lark_accepts, random_lark_grammar, random_walks
from support.random_grammars import texts_up_to

import fstconstrain as fc
from fstconstrain.automata import shortest_text

NAMES = '\nNAME: /[a-z]+/\n%ignore " "'
FREE_TEXT = "\nTEXT: /.+/"
# The grammar, texts that Lark's Earley parser accepts, and texts that it rejects.
AS_IN_LARK = {
    "a name takes all its letters": ('start: "let" NAME "in"' + NAMES, ["leta in"], ["let ain"]),
    "a closing bracket needs no space after it": (
        'start: sum "in" NAME\nsum: sum "+" atom | atom\natom: NAME | "(" sum ")"' + NAMES,
        ["a+(b)in c", "(a)+b inc"],
        ["(a)+bin c"],
    ),
    "terminals that stand apart": (
        'start: start "+" N | "(" start ")" | N\nN: /[0-9]+(e[0-9])?/\n%ignore / +/',
        [" ( 1e2+3 )  + 45 "],
        ["1 2", "1 e2"],
    ),
    "terminals that meet across rules": (
        'start: left "!"? right\nleft: "(" left | /a+/\nright: "?"* /ab/',
        ["(a!ab", "a?ab"],
        ["(aab"],
    ),
    "a terminal that runs into a gap": (
        'start: /a-*/ "b"\n%ignore "-c"',
        ["ab-c"],
        ["a-cb"],
    ),
    "ignored text that runs into a terminal": ('start: "a" /-b/\n%ignore /-+/', ["a-b"], ["a--b"]),
    "a lazy string": ('start: S+\nS: /".*?"/', ['"a""b"'], ['"a" "b"']),
    "a line comment": (
        'start: "a" "b"\n%import common (WS, SH_COMMENT)\n%ignore WS\n%ignore SH_COMMENT',
        ["a # b\nb", "ab # end"],
        ["a # b"],
    ),
    "a lookahead sees the next terminal": ("start: /a(?=b)/ /[bc]/", ["ab"], ["ac"]),
    "a lookbehind sees the last one": (r"start: /[a-]/ /\bb/", ["-b"], ["ab"]),
    "a number takes its exponent": (
        'start: NUMBER ["e" SIGNED_INT? "!"]\n%import common (NUMBER, SIGNED_INT)',
        ["1e+2", "1e!", "1e2e3!"],
        ["1e+2!"],
    ),
    "a regex tries its options in order": ("start: /a|ab/", ["a"], ["ab"]),
    "a terminal tries its longest first": ('start: A "b"?\nA: "a"\n%extend A: "abb"', ["abbb"], []),
    "parts are joined without brackets": ('start: A\nA: /a|b/ "c"', ["a", "bc"], ["ac"]),
    "an imported string can go on in a longer terminal": (
        'start: KEY\nKEY: ESCAPED_STRING ":"\n%import common.ESCAPED_STRING',
        ['"a" "b":'],
        ['"a":"b":'],
    ),
    "classes know Unicode": (r"start: /\w+/ /\S/ /\D/", ["é.a"], ["a\xa0a", "a.٣", "aéa"]),
    "escapes are read before the regex is": (r'start: /[^\\"]\x2e/', ["\\a"], ['".']),
    "long repeats keep their counts": (
        'start: WORD~2..30\nWORD: /[a-z]{2,5000}/\n%ignore " "',
        ["ab " + "c" * 5000, "ab " * 30],
        ["abcd", "ab " + "c" * 5001, "ab " * 31],
    ),
    "free text that can end at a line's end": (
        'start: "<a>" TEXT "</a>"\n%ignore "\\n"' + FREE_TEXT,
        ["<a>b\n</a>"],
        ["<a>b</a>"],
    ),
}
# Lark cannot use these, or some part of them.
ONLY_WITHOUT_A_LEXER = {
    "free text before its tag": ('start: "<a>" TEXT "</a>"' + FREE_TEXT, ["<a>1 < 2</a>"], ["<a>"]),
    "in an optional part": (
        'start: ["<a>" text "</a>"] NAME "!" NAME "x"? text?\ntext: TEXT' + FREE_TEXT + NAMES,
        ["<a>b</a> c!d", "c!d"],
        ["<a>b c!d"],
    ),
    "while other terminals are lexed": (
        'start: "<a>" TEXT "</a>" | NAME NAME' + FREE_TEXT + NAMES,
        ["<a>b</a>", "a b"],
        ["ab"],
    ),
    "free text of a bounded length": ('start: /.{1,40}/ "END"', ["aEND"], ["a" * 41 + "END"]),
    "anchors around a piece": ('start: A ("," A)*\nA: /^a+$/', ["aa,a"], ["a,"]),
    "an empty language": ("start: A A\nA: /a+/", ["aa"], ["a"]),
    "a terminal that may be empty": ("start: /a*/ /a+/ /b/", ["ab", "aab"], ["b"]),
    "reserved words": (
        'start: (A | B | C) "!"\nA: /(?!(?:if|in)\\Z)[a-z]+/\nB: A | "1"\nC: "-" A',
        ["iffy!", "1!", "-it!"],
        ["if!", "-in!"],
    ),
}


@pytest.mark.parametrize(("text", "valid", "invalid"), AS_IN_LARK.values(), ids=AS_IN_LARK)
def test_terminals_end_as_in_lark(text, valid, invalid):
    parser = lark.Lark(text)
    assert [each for each in valid + invalid if lark_accepts(parser, each)] == valid
    assert list(filter(fc.grammar(text).matches, valid + invalid)) == valid


@pytest.mark.parametrize(
    ("text", "valid", "invalid"), ONLY_WITHOUT_A_LEXER.values(), ids=ONLY_WITHOUT_A_LEXER
)
def test_what_needs_no_lexer_works(text, valid, invalid):
    assert list(filter(fc.grammar(text).matches, valid + invalid)) == valid


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("lexer", ["dynamic", "basic"])
def test_random_grammars(lexer, seed):
    text = random_lark_grammar(random.Random(seed))
    try:
        parser = lark.Lark(text, lexer=lexer, ambiguity="forest")
    except lark.GrammarError:
        pytest.skip("Lark refuses a rule that is written twice")
    texts = list(texts_up_to(3, "ab-"))
    try:
        constraint = fc.grammar(text, lexer=lexer)
    except fc.GrammarError as error:
        ours, walks = [], []
        assert "the language is empty" in str(error)  # noqa: PT017
    else:
        length = len(shortest_text(constraint.expression)) + 5
        walks = list(random_walks(constraint, ["a", "b", "-", "ab"], 3, length))
        ours = list(filter(constraint.matches, texts))
    assert [each for each in texts + walks if lark_accepts(parser, each)] == ours + walks, text


@pytest.mark.parametrize(
    ("lexer", "valid"),
    [
        ("none", ["if a in b", "if a inb", "if in in b", "ifa in b", "if ain b"]),
        ("dynamic", ["if a in b", "if a inb", "if in in b", "ifa in b"]),
        ("contextual", ["if a in b", "if a inb", "if in in b"]),
        ("basic", ["if a in b"]),
    ],
)
def test_each_lexer(lexer, valid):
    text = 'start: "if" NAME "in" NAME | NAME "!"' + NAMES
    texts = ["if a in b", "if a inb", "if in in b", "ifa in b", "if ain b"]
    kind = {"parser": "lalr"} if lexer == "contextual" else {}
    if lexer != "none":
        parser = lark.Lark(text, lexer=lexer, **kind)
        assert [each for each in texts if lark_accepts(parser, each)] == valid
    constraint = copy.deepcopy(fc.grammar(text, lexer=lexer))
    assert list(filter(constraint.matches, texts)) == valid


@pytest.mark.parametrize("lexer", ["contextual", "basic"])
def test_a_keyword_is_found_only_where_its_regex_matches(lexer):
    text = 'start: WORD ("if" | WORD)\nWORD: /\\b[a-z]{2}/\n%ignore " "'
    parser, texts = lark.Lark(text, parser="lalr", lexer=lexer), ["ab if", "ab cd", "abif", "abcd"]
    assert [each for each in texts if lark_accepts(parser, each)] == texts[:2]
    assert list(filter(fc.grammar(text, lexer=lexer).matches, texts)) == texts[:2]


def test_a_named_lexer_spares_nothing():
    with pytest.raises(fc.GrammarError, match="runs on into what must follow it"):
        fc.grammar('start: "<a>" TEXT "</a>"' + FREE_TEXT, lexer="dynamic")


def test_the_option_is_checked():
    with pytest.raises(fc.ConstraintError, match="lexer must be one of"):
        fc.grammar('start: "a"', lexer=False)
    with pytest.raises(fc.ConstraintError, match="Lark's own notation"):
        fc.grammar('root ::= "a"', lexer="basic")


def test_only_ascii_digits_are_written_without_the_flag_u():
    assert not fc.grammar(r"start: /\d+/").matches("٣")
    assert fc.grammar(r"start: /\d+/u").matches("٣")


def test_a_comment_cannot_take_in_an_embedded_constraint():
    text = 'start: "a" value\n%ignore /#.*/\n%ignore "\\n"'
    constraint = fc.grammar(text, embed={"value": fc.json_schema({"type": "array"})})
    assert constraint.matches("a# note\n[[1]]")
    assert not constraint.matches("a# note [[1]]")


def test_a_lexed_grammar_without_recursion_is_regular():
    words = fc.grammar('start: start NAME | more\nmore: "(" more | NAME' + NAMES)
    assert list(filter((words & fc.regex(".{3}")).matches, ["a b", "((a", "ab"])) == ["a b", "((a"]


def test_a_loop_of_terminals_that_run_into_each_other_is_regular():
    text = 'start: (A | B | C | /1+/ "-"?)+ "."\nA: /a+b?/\nB: /b+1?/\nC: /(ab)+|1a/'
    parser, constraint = lark.Lark(text), fc.grammar(text)
    texts = [f"{each}." for each in texts_up_to(3, "ab1-")]
    valid = [each for each in texts if lark_accepts(parser, each)]
    for same in constraint, constraint & fc.regex(".*"), fc.regex(constraint.to_regex()):
        assert list(filter(same.matches, texts)) == valid


def test_a_rule_may_have_to_end_in_very_many_ways():
    """Each set of letters that may follow asks for other endings, and few get their own version."""
    sets = [each for size in (1, 2, 3) for each in itertools.combinations("abcde", size)]
    options = [f'x /[{"".join(each)}]/ "{at}."' for at, each in enumerate(sets)]
    text = f'start: {" | ".join(options)}\nx: "-" x | /a+/ | /b+/ | /c+/ | /d+/ | /e+/'
    constraint = fc.grammar(text)
    for (at, following), last, first in itertools.product(enumerate(sets), "abcde", "abcde"):
        is_valid = first in following and last != first
        assert constraint.matches(f"-{last}{first}{at}.") == is_valid


def test_ambiguous_loops_of_overlapping_terminals_stay_within_the_limits():
    text = random_lark_grammar(random.Random(450))
    assert list(random_walks(fc.grammar(text), ["a", "b", "-", "ab"], 1, 6))
