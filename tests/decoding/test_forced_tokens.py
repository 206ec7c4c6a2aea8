import pytest

import fstconstrain as fc


def forced_after(tokenizer, pattern, text=""):
    matcher = fc.regex(pattern).compile(fc.Vocabulary.from_tokenizer(tokenizer)).matcher()
    written = tokenizer.encode(text, add_special_tokens=False)
    assert all(map(matcher.consume, written))
    forced = matcher.forced_tokens()
    assert matcher.validate(forced) == len(forced)
    return written, forced


@pytest.mark.parametrize("name", ["smol", "gpt2", "t5", "bert", "mistral", "gemma3", "llama3"])
@pytest.mark.parametrize("prefix", ["", "the"])
def test_forced_text_is_split_as_the_tokenizer_splits_it(load_tokenizer, name, prefix):
    tokenizer, text = load_tokenizer(name), "the unbelievably long answer is here"
    written, forced = forced_after(tokenizer, text, prefix)
    assert written + forced == tokenizer.encode(text, add_special_tokens=False)


@pytest.mark.parametrize(
    ("pattern", "prefix", "expected"),
    [
        ("it is the[a-z]*", "", "it is"),
        (r"it is the\d", "", "it is the"),
        ("it is (red|blue)", "", "it is"),
        (r'\{"name": "[a-z]*"\}', "", '{"name":'),
        (r'[a-z]+", "age": \d', 'bob"', ', "age": '),
        ("it is [éè]", "", "it is"),
        ("naïve 🦜!", "", "naïve 🦜!"),
        ("[ab] c", "", ""),
        ("a|ab", "a", ""),
        ("a|b", "a", ""),
    ],
)
def test_a_token_that_could_merge_is_left_open(tokenizer, pattern, prefix, expected):
    assert tokenizer.decode(forced_after(tokenizer, pattern, prefix)[1]) == expected


def test_the_tokenizers_last_padding_is_not_taken_for_text(load_tokenizer):
    tokenizer = load_tokenizer("t5")
    expected = tokenizer.encode("the answer", add_special_tokens=False)
    tokenizer(["a"], padding="max_length", max_length=9)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    assert fc.regex("the answer").compile(vocabulary).matcher().forced_tokens() == expected


def test_without_a_tokenizer_the_tokens_are_the_fewest():
    vocabulary = fc.Vocabulary([b"a", b"b", b"c", b"ab", b"bcc", b"cx", b"x", None], 7)
    assert fc.regex("abccab").compile(vocabulary).matcher().forced_tokens() == [0, 4, 3]
    assert fc.regex("abc[xa]").compile(vocabulary).matcher().forced_tokens() == [3]


def test_a_tight_budget_is_not_broken(tokenizer, vocabulary):
    compiled = fc.regex("unbelievablyunpronounceable antidisestablishment").compile(vocabulary)
    least = len(compiled.completion(compiled.start))
    matcher = compiled.matcher(max_tokens=least)
    assert all(map(matcher.consume, matcher.forced_tokens()))
    assert matcher.error is None


@pytest.mark.parametrize("name", ["smol", "t5", "mistral"])
def test_a_prefix_is_forced_with_its_space(load_tokenizer, name):
    tokenizer = load_tokenizer(name)
    compiled = fc.regex("answer").compile(fc.Vocabulary.from_tokenizer(tokenizer))
    forced = compiled.matcher(prefix=b" the ").forced_tokens()
    assert forced == tokenizer.encode("is the answer", add_special_tokens=False)[1:]
