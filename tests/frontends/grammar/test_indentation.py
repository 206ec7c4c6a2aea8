"""`_INDENT` and `_DEDENT`, against Lark's LALR parser behind its `Indenter`."""

import itertools
import pickle

import lark
import pytest
from support.lexed_grammars import indenter, lark_accepts, random_walks

import fstconstrain as fc

DECLARED = "\n%declare _INDENT _DEDENT\n"
TREE = "start: node+\nnode: NAME _NL [_INDENT node+ _DEDENT]\nNAME: /[a-z]+/\n"
# Each is compared with Lark on every short text of its pieces, and on random walks.
GRAMMARS = {
    "a tree": (TREE + r"_NL: /\n */", ["a", "\n", " ", "a\n"]),
    "tabs are eight spaces": (TREE + r"_NL: /(\r?\n[\t ]*)+/", ["a\n", "\t", " " * 7, " "]),
    "tabs alone": (TREE + r"_NL: /\n\t*/", ["a\n", "\t", " "]),
    "comments and ignored blanks": (
        TREE + '_NL: (/\\n */ | NOTE)+\nNOTE: /#[^\\n]*/\n%ignore " "\n%ignore NOTE',
        ["a", "\n", " ", "#\n"],
    ),
    "brackets": (
        'start: line*\nline: item+ _NL [_INDENT line+ _DEDENT]\nitem: "a" | "(" item* ")"\n'
        '_NL: /(\\n *)+/\n%ignore " "',
        ["a\n", "(", ")", "\n", " "],
    ),
    "brackets in rules of their own": (
        'start: (item _NL [_INDENT start _DEDENT])+\nitem: "a" | open item? close\n'
        'open: "["\nclose: "]"\n_NL: /\\n */',
        ["a\n", "[", "]", "\n", " "],
    ),
    "the text's end closes blocks": (
        'start: "a" [_NL [_INDENT start _DEDENT]]\n_NL: /\\n */',
        ["a", "\n", " "],
    ),
    "keywords are names where none is expected": (
        'start: line+\nline: "if" NAME _NL _INDENT line+ _DEDENT | NAME "in" NAME _NL\n'
        'NAME: /[a-z]+/\n_NL: /\\n */\n%ignore " "',
        ["if", "in", " ", "a\n", "if in\n "],
    ),
}


def texts_of(pieces, most=1_500):
    lengths = (itertools.product(pieces, repeat=length) for length in itertools.count())
    return [
        "".join(each) for each in itertools.islice(itertools.chain.from_iterable(lengths), most)
    ]


@pytest.mark.parametrize(("text", "pieces"), GRAMMARS.values(), ids=GRAMMARS)
def test_lark_agrees(text, pieces):
    parser = lark.Lark(text + DECLARED, parser="lalr", postlex=indenter("_NL"))
    constraint = fc.grammar(text + DECLARED)
    texts = [*texts_of(pieces), *random_walks(constraint, pieces, 12, 30)]
    expected = [each for each in texts if lark_accepts(parser, each)]
    assert list(filter(constraint.matches, texts)) == expected
    assert expected[-12:] == texts[-12:]


def test_a_dedent_must_meet_an_enclosing_block():
    constraint = pickle.loads(pickle.dumps(fc.grammar(TREE + r"_NL: /\n */" + DECLARED)))
    assert constraint.matches("a\n  b\n     c\n  d\ne\n")
    assert not constraint.matches("a\n  b\n     c\n   d\n")
    assert constraint.matches("".join(f"{' ' * depth}a\n" for depth in range(50)) + "a\n")


def test_the_budget_leaves_room_for_margins():
    text = 'start: "a" _NL _INDENT (start | "b" _NL "b" _NL) _DEDENT\n_NL: /\\n */' + DECLARED
    compiled = fc.grammar(text).compile(fc.Vocabulary([b"a", b"b", b"\n", b" ", None], [4]))
    matcher = compiled.matcher(max_tokens=10)
    assert matcher.validate([0, 2, 3, 3, 1, 2, 3, 3, 1, 2, 4]) == 11
    assert matcher.validate([0, 2, 3, 3, 3]) == 4


def test_without_a_lexer_there_are_still_blocks():
    text = 'start: TEXT ":" _NL _INDENT start? TEXT _NL _DEDENT\nTEXT: /\\S.*/\n_NL: /\\n */'
    assert fc.grammar(text + DECLARED, lexer="none").matches("a: b:\n  c\n")
    with pytest.raises(fc.GrammarError, match="pass lexer='none'"):
        fc.grammar(text + DECLARED)


@pytest.mark.parametrize(
    ("text", "options", "reason"),
    [
        ('start: "a" _NL _INDENT x\nx: "b" _NL _DEDENT\n_NL: /\\n */', {}, "must pair up"),
        ('start: "a" _NL _INDENT "b" _DEDENT\n_NL: "\\n"', {}, "needs a terminal for a line break"),
        ('start: "("? _NL _INDENT "b" _DEDENT\n_NL: /\\n */', {}, "do not pair up"),
        (TREE + "_NL: /\\n */", {"deterministic": True}, "cannot test indentation"),
        ("start: BLOCK\n%declare BLOCK", {}, "embed={'BLOCK': ...}"),
    ],
)
def test_refusals(text, options, reason):
    with pytest.raises(fc.GrammarError) as caught:
        fc.grammar(text + DECLARED, **options)
    assert reason in caught.value.reason


def test_a_declared_name_can_be_embedded():
    marks = {"_INDENT": fc.choice(["{"]), "_DEDENT": fc.choice(["}"])}
    assert fc.grammar('start: _INDENT "a" _DEDENT' + DECLARED, embed=marks).matches("{a}")
