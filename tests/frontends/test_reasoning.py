"""Free text up to a marker, and special tokens inside constraints."""

import copy
import pickle

import pytest
from support.chat_templates import tokenizer_for
from support.oracles import texts_over
from support.walks import accepts_ids, budgeted_text, random_ids, small_vocabulary

import fstconstrain as fc

END = "</think>"
ANSWER = fc.json_schema({"type": "integer"})
VOCABULARY = small_vocabulary(["</", "think", ">4", "so "], special=["<think>", END, "<other>"])
OPEN_ID, END_ID, OTHER_ID = VOCABULARY.special_tokens.values()


def ids(text):
    return [byte + 1 for byte in text.encode()]


def test_parse_returns_the_constrained_part_without_a_vocabulary():
    constraint = fc.after(END, ANSWER)
    assert constraint.parse(f"2 + 2\n</thin is é…{END}4") == 4
    assert constraint.parse(f"{END}4") == 4
    assert not any(map(constraint.matches, ["4", END, f"{END}x", f"a{END}b{END}4"]))


def test_the_answer_may_hold_the_marker():
    assert fc.after(END, fc.regex(".*")).parse(f"a{END}b{END}c") == f"b{END}c"


@pytest.mark.parametrize("as_token", [False, True])
@pytest.mark.parametrize("marker", ["a", "aa", "ab", "aba", "abab"])
def test_the_split_is_at_the_first_occurrence_however_it_is_written(marker, as_token):
    vocabulary = fc.Vocabulary([None, b"a", b"b", None], 0, special_tokens={marker: 3})
    constraint = fc.after(fc.special_token(marker) if as_token else marker, fc.regex("b?a"))
    compiled = constraint.compile(vocabulary)
    for spelling in texts_over("abM", 6):
        text = spelling.replace("M", marker)
        before, found, answer = text.partition(marker)
        valid = bool(found) and answer in ("a", "ba")
        written_well = spelling == f"{before}M{answer}" or (spelling == text and not as_token)
        tokens = ["abM".index(each) + 1 for each in spelling]
        assert accepts_ids(compiled, tokens) == (valid and written_well), spelling
        assert constraint.matches(text) == valid
        assert not valid or constraint.parse(text) == answer


def test_a_token_may_straddle_a_text_marker(tokenizer, vocabulary):
    compiled = fc.after("Answer:", fc.regex(" (yes|no)")).compile(vocabulary)
    assert accepts_ids(compiled, tokenizer.encode("Hm. Answer: yes"))
    assert not accepts_ids(compiled, tokenizer.encode("Hm. Answer: maybe. Answer: yes"))
    assert accepts_ids(fc.after(END, ANSWER).compile(VOCABULARY), [257, 258, 259])


def test_free_text_holds_no_other_special_token_but_the_opening():
    plain = fc.after(END, ANSWER).compile(VOCABULARY)
    assert [token for token in plain.allowed_tokens(plain.start) if token >= OPEN_ID] == [END_ID]
    assert 0 not in plain.allowed_tokens(plain.start)
    constraint = fc.after(END, ANSWER, opening="<think>", separator="\n\n")
    compiled = constraint.compile(VOCABULARY)
    output = [OPEN_ID, *ids("so"), END_ID, *ids("\n\n4")]
    assert accepts_ids(compiled, output)
    assert accepts_ids(compiled, output[1:])
    assert not accepts_ids(compiled, [*ids("a"), *output])
    assert constraint.parse(VOCABULARY.decode(output)) == 4


@pytest.mark.parametrize("cap", [0, 1, 5])
def test_the_cap_forces_the_marker(cap):
    constraint = fc.after(END, ANSWER, max_tokens=cap)
    compiled = constraint.compile(VOCABULARY)
    for length in range(cap + 3):
        assert accepts_ids(compiled, [*[260] * length, END_ID, *ids("42")]) == (length <= cap)
    assert constraint.parse(f"{'so ' * cap}{END}42", vocabulary=VOCABULARY) == 42
    assert not constraint.matches(f"{'so ' * cap}x{END}42", vocabulary=VOCABULARY)


def test_the_cap_forces_a_text_marker_and_leaves_the_answer_free():
    constraint = fc.after("END", fc.regex("[a-z]{9}"), max_tokens=4)
    vocabulary = fc.Vocabulary([None, *(bytes([byte]) for byte in range(32, 127))], 0)
    for seed in range(20):
        text = vocabulary.decode(random_ids(constraint.compile(vocabulary), seed, 50))
        assert text.index("END") <= 4
        assert constraint.parse(text, vocabulary=vocabulary) == text[-9:]


def test_only_a_positive_cap_needs_a_vocabulary():
    assert fc.after(END, ANSWER, max_tokens=0).parse(f"{END}1") == 1
    with pytest.raises(fc.ConstraintError, match="vocabulary="):
        fc.after(END, ANSWER, max_tokens=1).parse(f"{END}1")


@pytest.mark.parametrize("cap", [None, 3, 1000])
def test_the_budget_leaves_room_for_the_answer(cap):
    constraint = fc.after(END, fc.choice(["yes"]), max_tokens=cap)
    for seed in range(5):
        assert budgeted_text(constraint, VOCABULARY, 12, seed).partition(END)[2].lstrip() == "yes"


def test_a_special_token_joins_any_constraint():
    token = fc.special_token("<other>")
    for constraint in [
        fc.regex("a") + (token | fc.choice(["b"])),
        fc.grammar('root ::= "a" (tag | "b")', embed={"tag": token}),
    ]:
        compiled = constraint.compile(VOCABULARY)
        state = compiled.advance(compiled.start, *ids("a"))
        assert list(compiled.allowed_tokens(state)) == [*ids("b"), OTHER_ID]
        assert constraint.parse("a<other>") == "a<other>"


def test_a_special_token_that_the_vocabulary_lacks_is_refused_at_compile():
    with pytest.raises(fc.ConstraintError, match="<missing>"):
        fc.after(fc.special_token("<missing>"), ANSWER).compile(VOCABULARY)


def test_generate_parses_after_a_real_special_token(tiny_model, tokenizer):
    constraint = fc.after(fc.special_token("<|im_start|>"), fc.choice(["yes"]), max_tokens=3)
    assert fc.generate(tiny_model, tokenizer, "Well?", constraint, max_new_tokens=20) == "yes"


def test_pickling_keeps_every_option():
    marker = fc.special_token(END)
    constraint = fc.after(marker, ANSWER, max_tokens=2, opening="<think>", separator=" ")
    compiled = pickle.loads(pickle.dumps(copy.deepcopy(constraint))).compile(VOCABULARY)
    assert accepts_ids(compiled, [OPEN_ID, 260, END_ID, *ids(" 1")])
    assert not accepts_ids(compiled, [OPEN_ID, 260, 260, END_ID, *ids(" 1")])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"marker": ""}, "non-empty"),
        ({"marker": 7}, "non-empty"),
        ({"marker": "\ud800"}, "surrogate"),
        ({"marker": fc.regex("a+")}, "special_token"),
        ({"marker": "a" * 100_000}, "max_states"),
        ({"constraint": "yes|no"}, "needs a constraint"),
        ({"max_tokens": -1}, "max_tokens"),
        ({"max_tokens": True}, "max_tokens"),
        ({"separator": None}, "separator"),
        ({"opening": "a<"}, "could begin inside"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(fc.ConstraintError, match=message):
        fc.after(**{"marker": END, "constraint": ANSWER, **arguments})


def test_whitespace_may_follow_the_marker_unless_the_answer_could_hold_it():
    number = fc.after("A:", int)
    assert [number.parse(f"xA:{gap}7") for gap in ("", " ", "\n\n", " \t\n ")] == [7] * 4
    assert not number.matches("A:     7")
    assert not fc.after("A:", int, whitespace=False).matches("A: 7")
    assert not fc.after("A:", int, separator=" ").matches("A:  7")
    assert fc.after("A:", fc.regex("[a-z ]+")).parse("A:\n a") == " a"
    assert number.to_json_schema() == {"type": "integer"}


@pytest.mark.parametrize("as_tokens", [False, True])
@pytest.mark.parametrize("max_tokens", [None, 0, 3])
def test_a_marker_may_be_several_special_tokens(as_tokens, max_tokens):
    tokenizer = tokenizer_for("<|end|> <|start|>")
    marker = "<|end|><|start|>final"
    joined = fc.special_token("<|end|>") + fc.special_token("<|start|>") + "final"
    constraint = fc.after(joined if as_tokens else marker, int, max_tokens=max_tokens)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    text = f"{'' if max_tokens == 0 else 'Hm'}{marker}42"
    assert accepts_ids(constraint.compile(vocabulary), tokenizer.encode(text))
    assert constraint.parse(text, vocabulary=vocabulary) == 42
    spelled = tokenizer.encode(text, split_special_tokens=True)
    assert accepts_ids(constraint.compile(vocabulary), spelled) != as_tokens or max_tokens == 3


def test_an_added_token_can_be_named_though_it_is_not_special():
    tokenizer = tokenizer_for("<think></think>", special=False)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    opening, closing = tokenizer.encode("<think></think>")
    for named in fc.special_token("<think>"), fc.grammar("start: <think>", syntax="lark"):
        compiled = named.compile(vocabulary)
        assert compiled.allowed_tokens(compiled.start) == [opening]
    assert accepts_ids(fc.regex("<think>").compile(vocabulary), [opening])
    answer = fc.after(fc.special_token("</think>"), int, opening="<think>").compile(vocabulary)
    assert accepts_ids(answer, [opening, *tokenizer.encode("a"), closing, *tokenizer.encode("4")])
