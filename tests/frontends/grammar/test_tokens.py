"""Tokens cross terminals and rules: the paper's Section 3 and Appendix A."""

import itertools

import pytest
from support.oracles import assert_masks_exact
from support.walks import accepts_ids

import fstconstrain as fc


def vocabulary_of(words, special=()):
    tokens = [*(word.encode() for word in words), *[None] * (len(special) + 1)]
    names = {name: len(words) + index for index, name in enumerate(special)}
    return fc.Vocabulary(tokens, [len(tokens) - 1], special_tokens=names)


def test_the_papers_figure():
    words = ["a", "b", "bb", "aaab"]
    constraint = fc.grammar("S -> /ab/\nS -> /a/ S /b/", deterministic=True)
    compiled = constraint.compile(vocabulary_of(words))
    assert compiled.allowed_tokens(compiled.start) == [0, 3]
    assert compiled.allowed_tokens(compiled.advance(compiled.start, 3)) == [1, 2]
    for length in range(7):
        for token_ids in itertools.product(range(4), repeat=length):
            text = "".join(words[token_id] for token_id in token_ids)
            half = max(len(text) // 2, 1)
            assert accepts_ids(compiled, token_ids) == (text == "a" * half + "b" * half)


def test_the_appendix_keeps_every_tokenization():
    constraint = fc.grammar(
        """
        S -> Function "(" Number ")"
        Function -> "foo" | "bar"
        Number -> "123" | "456"
        """,
        deterministic=True,
    )
    rows = [row.split() for row in ("fo o(1 2 3)", "bar ( 456 )", "foo ( 123 )", "ba r(4 5 6)")]
    words = sorted({word for row in rows for word in row})
    compiled = constraint.compile(vocabulary_of(words))
    for row in rows:
        assert accepts_ids(compiled, map(words.index, row))
    assert_masks_exact(compiled, ["foo(123)", "foo(456)", "bar(123)", "bar(456)"])


def test_one_token_pushes_or_pops_several_levels():
    words = ['{"a":[{"b":[', "1", "]}]}", "]}", "]}]}]"]
    compiled = fc.grammar("json").compile(vocabulary_of(words))
    assert accepts_ids(compiled, [0, 1, 2])
    assert accepts_ids(compiled, [0, 0, 3, 2, 3])
    assert compiled.allowed_tokens(compiled.advance(compiled.start, 0)) == [0, 1, 2, 3]


def test_a_token_closes_a_string_and_a_call():
    text = 'root ::= call ("," call)*\ncall ::= "f(" (call | /(?P<QUOTED_TEXT>)/) ")"'
    compiled = fc.grammar(text).compile(vocabulary_of(['f("', '."),', 'x")', "f(", ")"]))
    assert accepts_ids(compiled, [0, 1, 0, 2])
    assert not accepts_ids(compiled, [3, 0, 1, 0, 2, 4])


def test_a_rule_that_never_finishes_is_never_entered():
    constraint = fc.grammar('root ::= "a" loop | "b" loop? | "c" loop* "c"\nloop ::= "a" loop')
    assert_masks_exact(constraint.compile(vocabulary_of(["a", "b", "c", "ba"])), ["b", "cc"])


@pytest.mark.parametrize("arrow", ["::=", "->", ":"])
def test_special_tokens(arrow):
    constraint = fc.grammar(f'x {arrow} "a" x <|end|> | "b"', start="x")
    compiled = constraint.compile(vocabulary_of(["a", "b", "<|end|>"], special=["<|end|>"]))
    assert accepts_ids(compiled, [0, 1, 3])
    assert not accepts_ids(compiled, [0, 1, 2])


@pytest.mark.parametrize(
    "text",
    [
        'S -> "(" S ")" | /(?P<TEXT_TOKEN>){2}/ ";"',
        'S -> /(?P<TEXT_TOKEN>){0,2}/ S ")" | "(" "abab;" | "abab;"',
        'S -> /x?(?:(?P<TEXT_TOKEN>)y?){0,2}z?/ S ")" | "(" "abab;" | "abab;"',
    ],
)
def test_counted_tokens_inside_a_recursive_rule(text):
    compiled = fc.grammar(text).compile(vocabulary_of(["(", ")", ";", "ab"]))
    assert accepts_ids(compiled, [0, 3, 3, 2, 1])
    assert not accepts_ids(compiled, [0, 3, 3, 3, 3, 2, 1])


@pytest.mark.parametrize(
    "text",
    [
        'root ::= "a" <eos> | "b"',
        'root ::= "a" <[0,2]> | "b"',
        'root ::= "a" Token(2) | "b"',
        'root ::= TokenTagDispatch((2, more))\nmore ::= "b"',
        'start: "a" <eos> | "b"',
        'start: %lark {start: "a" <[2]>} | "b"',
    ],
)
def test_a_branch_that_names_an_eos_token_is_refused(text):
    tokens, names = [b"a", b"b", None, None], {"<eos>": 2}
    alone = fc.grammar(text)
    for constraint in alone, alone + "a", fc.grammar("root ::= part", embed={"part": alone}):
        with pytest.raises(fc.ConstraintError, match=r"names the token (<eos>|2), but an EOS"):
            constraint.compile(fc.Vocabulary(tokens, [2], special_tokens=names))
        compiled = constraint.compile(fc.Vocabulary(tokens, [3], special_tokens=names))
        assert 1 in compiled.allowed_tokens(compiled.start)


def test_a_range_passes_over_an_eos_token():
    compiled = fc.grammar("root ::= <[1-2]>").compile(vocabulary_of(["a", "b"]))
    assert compiled.allowed_tokens(compiled.start) == [1]
