import itertools
import json
import pickle
import re
from dataclasses import dataclass

import pytest
import yaml

import fstconstrain as fc

PERSON = {
    "properties": {"name": {"type": "string"}, "age": {"type": "integer"}},
    "required": ["name", "age"],
    "type": "object",
}


@pytest.mark.parametrize("pattern", ["(aé)+b", "a{2,3}|é?b", "[ab]*é", "(?!aa)[aé]{2}", ""])
def test_the_position_ends_the_longest_prefix_that_can_be_completed(pattern):
    texts = [
        "".join(chars) for size in range(7) for chars in itertools.product("aébè", repeat=size)
    ]
    valid = [text for text in texts if re.fullmatch(pattern, text)]
    prefixes = {text[:end] for text in valid for end in range(len(text) + 1)}
    constraint = fc.regex(pattern)
    for text in itertools.takewhile(lambda text: len(text) < 4, texts):
        explanation = constraint.explain(text)
        assert bool(explanation) == (text in valid)
        alive = [end for end in range(len(text) + 1) if text[:end] in prefixes]
        assert explanation.position == max(alive)


@pytest.mark.parametrize(
    ("constraint", "text", "message"),
    [
        (fc.regex(r"\d+"), "12x", "3: expected [0-9] or the end of the text, but found 'x'"),
        (
            fc.choice(["red", "green"]),
            "",
            "1: expected 'green' or 'red', but found the end of the text",
        ),
        (fc.regex('"[^"]*"'), '"a', """3: expected '"' or [^"], but found the end of the text"""),
        (fc.regex("a"), "\ud800", "1: expected 'a', but found '\\ud800'"),
        (
            fc.regex("a{999}"),
            "a" * 999 + "\n",
            "1000: expected the end of the text, but found '\\n'",
        ),
        (fc.choice([c * 2 for c in "abcdefghijklmn"]), "z", "1: expected [a-n], but found 'z'"),
    ],
    ids=range(6),
)
def test_messages(constraint, text, message):
    assert constraint.explain(text).message == f"line 1, column {message}"


def test_the_place_is_marked_in_its_line():
    explanation = fc.json_schema(PERSON).explain('{\n"name": "李",\t"agee": 3\n}')
    assert (explanation.line, explanation.column) == (2, 18)
    assert str(explanation).splitlines()[1:] == ['  "name": "李",\\t"agee": 3', " " * 21 + "^"]
    assert pickle.loads(pickle.dumps(explanation)) == explanation


def test_a_long_line_is_cut_around_the_place():
    excerpt, caret = str(fc.regex("a*").explain("a" * 9999 + "b" * 9999)).splitlines()[1:]
    assert len(excerpt) < 100
    assert excerpt.index("b") == caret.index("^")


def test_parse_says_where_and_what():
    with pytest.raises(fc.ConstraintError, match=r"line 1, column 13: expected ','"):
        fc.json_schema(PERSON).parse('{"name": "A"}')


def test_tokens_are_counted_and_named():
    vocabulary = fc.Vocabulary([b"a", b"ab", b"\xc3", b"\xa9", None], 4)
    two = fc.regex("(?P<TEXT_TOKEN>){2}")
    assert two.explain("aba", vocabulary=vocabulary)
    assert two.explain("ab", vocabulary=vocabulary).expected == ("TEXT_TOKEN",)
    assert two.explain("abaa", vocabulary=vocabulary).position == 3
    assert two.explain("éa", vocabulary=vocabulary).position == 1
    with pytest.raises(fc.ConstraintError, match="vocabulary="):
        two.explain("ab")
    marked = fc.regex("é") + fc.special_token("<end>")
    assert marked.explain("é<end>")
    assert (marked.explain("é<e").position, marked.explain("é<e").expected) == (1, ("<end>",))


def test_html_and_terminal_codes_are_escaped():
    explanation = fc.choice(["<b><i>"]).explain("<b>\x1b[2J<script>")
    assert not re.search("<b>|<i>|<script>|\x1b", explanation._repr_html_())
    assert "&lt;script&gt;" in explanation._repr_html_()
    assert "\x1b" not in str(explanation)


def test_bytes_are_refused():
    with pytest.raises(fc.ConstraintError, match="str"):
        fc.regex("a").explain(b"a")


def test_inside_a_text_that_is_remembered():
    unique = fc.json_schema({"type": "array", "items": {"type": "string"}, "uniqueItems": True})
    assert unique.explain('["a').expected == (r"[^\x00-\x1f]",)
    repeated = unique.explain('["a", "a"]')
    assert (repeated.position, repeated.expected) == (8, (r'[^\x00-\x1f"]',))
    assert """'"' -> 2""" in str(unique.draw())


@dataclass
class Contact:
    name: str
    age: int
    email: str = ""
    phone: str = ""


def contact(name: str, age: int, email: str = "", phone: str = ""): ...


VALUES = {"name": "Bob", "age": 41, "email": "b@x", "phone": "5"}
SPELLINGS = {
    "json": (lambda **options: fc.json_schema(Contact, **options), json.dumps),
    "open": (
        lambda **options: fc.json_schema(Contact, extra_keys=True, **options),
        json.dumps,
    ),
    "yaml": (
        lambda **options: fc.yaml_schema(Contact, **options),
        lambda value: yaml.safe_dump(value, sort_keys=False),
    ),
    "call": (
        lambda **options: fc.python_call(Contact, **options),
        lambda value: f"Contact({', '.join(f'{key}={each!r}' for key, each in value.items())})",
    ),
    "tool": (
        lambda **options: fc.tool_calls([contact], **options),
        lambda value: (
            f'<tool_call>{{"name": "contact", "arguments": {json.dumps(value)}}}</tool_call>'
        ),
    ),
    "nested": (
        lambda **options: fc.after("A:", "(" + fc.json_schema(Contact, **options) + ")"),
        lambda value: f"Hm. A:({json.dumps(value)})",
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_key_order_is_named_with_the_strictest_order_that_mends_it(spelling):
    make, write = SPELLINGS[spelling]
    constraint = make(key_order="schema")
    for keys in list(itertools.permutations(VALUES))[1:]:
        mend = "flexible" if keys.index("name") < keys.index("age") else "any"
        with pytest.raises(fc.ConstraintError, match=f'out of order, which key_order="{mend}"'):
            constraint.parse(write({key: VALUES[key] for key in keys}))


@pytest.mark.parametrize("key_order", ["schema", "flexible", "any"])
@pytest.mark.parametrize(
    "text",
    [
        '{"name": "Bob", "age": "old"}',
        '{"name": "Bob"}',
        '{"name": "Bob", "age": 1, "phone": "5", "emial": ""}',
        '{"name": "Bob", "age": 1, "name": "Al"}',
        '{"name": "Bob", "age": 1}',
        '{"name": "Bob", "ag',
    ],
)
def test_key_order_is_not_blamed_for_other_faults(text, key_order):
    assert "order" not in fc.json_schema(Contact, key_order=key_order).explain(text).message
