"""The three tasks of `answers.py`: their prompts, what is valid, and what is right."""

import json
import random
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.harness.corpus import read_json_lines

EXAMPLES = 4
EMPTY_OBJECT = {"type": "object", "additionalProperties": False}


@dataclass
class Item:
    prompt: str | list
    valid: dict | list
    """A JSON Schema, or the texts to choose from."""
    score: Callable[[str], float]
    text: str


@dataclass
class Task:
    items: list[Item]
    max_new_tokens: int
    template: str | None = None
    """The prompt for `classify`."""


def records(path):
    found = read_json_lines(path)
    random.Random(0).shuffle(found)
    return found


def first_object(text):
    """Read leniently: the first JSON object anywhere in the text."""
    for opening in re.finditer(r"\{", text):
        try:
            return json.JSONDecoder(strict=False).raw_decode(text, opening.start())[0]
        except ValueError:
            continue
    return {}


def folded(value):
    """Case, spaces and punctuation do not count, nor does the type of a number."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return re.sub(r"[\s,/_*^?!'\"]|\.$", "", str(value)).casefold()


def is_same(value, right):
    """In a right object, each key lists its right values."""
    if isinstance(right, dict):
        return isinstance(value, dict) and f1(value, right) == 1
    if isinstance(right, list):
        is_as_long = isinstance(value, list) and len(value) == len(right)
        return is_as_long and all(map(is_same, value, right))
    return not isinstance(value, list | dict) and folded(value) == folded(right)


def f1(given, right):
    """`right` lists each key's right values. With "" among them, the key may be left out."""
    given = {key: value for key, value in given.items() if value not in ("", None)}
    wanted = [key for key in right if key in given or "" not in right[key]]
    hits = sum(any(is_same(given[key], at) for at in right.get(key, ())) for key in given)
    return 2 * hits / (len(given) + len(wanted)) if given or wanted else 1.0


def chat(*turns):
    return [
        {"role": ("user", "assistant")[at % 2], "content": turn} for at, turn in enumerate(turns)
    ]


def labels(path):
    """Four examples, and then the text, without a chat template."""
    found = records(path)
    names = sorted({each["label"] for each in found})
    shown = "".join(f"Text: {at['text']}\nLabel: {at['label']}\n\n" for at in found[:EXAMPLES])
    template = shown + "Text: {text}\nLabel:"

    def item(record):
        def score(text):
            line = folded(text.strip().partition("\n")[0])
            named = max((name for name in names if folded(name) in line), key=len, default=None)
            return float(named == record["label"])

        prompt = template.replace("{text}", record["text"])
        return Item(prompt, [f" {name}" for name in names], score, record["text"])

    return Task(list(map(item, found[EXAMPLES:])), 16, template)


def slots(path):
    """The slots of the text's intent, all optional, after two examples of that intent."""
    found, by_intent = records(path), defaultdict(list)
    for record in found:
        by_intent[record["intent"]].append(record)

    def item(record):
        kin = by_intent[record["intent"]]
        names = sorted({name for each in kin for name in each["slots"]})
        schema = {**EMPTY_OBJECT, "properties": {name: {"type": "string"} for name in names}}
        turns = [turn for each in kin[:2] for turn in (each["text"], json.dumps(each["slots"]))]
        request = f"Copy the parts of each text into JSON. The keys are {', '.join(names)}.\n\n"
        right = {name: [value] for name, value in record["slots"].items()}
        prompt = chat(request + turns[0], *turns[1:], record["text"])
        return Item(prompt, schema, lambda text: f1(first_object(text), right), record["text"])

    return Task([item(at) for at in found if at not in by_intent[at["intent"]][:2]], 64)


def calls(path):
    """One call, as an object with "name" and "arguments", after one model-written example."""

    def request(tools, text):
        return f"Functions: {json.dumps(tools)}\n\nWrite the call as JSON for: {text}"

    place = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
    example = request([{"name": "get_time", "parameters": place}], "What time is it in Oslo?")
    answer = json.dumps({"name": "get_time", "arguments": {"city": "Oslo"}})

    def item(record):
        def score(text):
            call = first_object(text)
            arguments = call.get("arguments", call.get("parameters"))
            is_that_call = call.get("name") == record["name"] and isinstance(arguments, dict)
            return f1(arguments, record["arguments"]) if is_that_call else 0.0

        ways = [
            {
                **EMPTY_OBJECT,
                "properties": {"name": {"const": tool["name"]}, "arguments": tool["parameters"]},
                "required": ["name", "arguments"],
            }
            for tool in record["tools"]
        ]
        prompt = chat(example, answer, request(record["tools"], record["text"]))
        return Item(prompt, {"anyOf": ways}, score, record["text"])

    return Task(list(map(item, records(path))), 80)


TASKS = {"calls": calls, "labels": labels, "slots": slots}
