"""What the tests of servers share: schemas, oracles, and a model that picks at random."""

import json

import jsonschema
import numpy as np

PERSON = {
    "type": "object",
    "properties": {
        "name": {"type": "string"},
        "age": {"type": "integer", "minimum": 0, "maximum": 120},
        "tags": {"type": "array", "items": {"enum": ["a", "b", "c"]}, "uniqueItems": True},
    },
    "required": ["name", "age"],
    "additionalProperties": False,
}
WEATHER = {
    "type": "object",
    "properties": {"city": {"type": "string"}, "days": {"type": "integer", "minimum": 1}},
    "required": ["city", "days"],
}
TOOLS = [{"type": "function", "function": {"name": "get_weather", "parameters": WEATHER}}]
# Each token of letters multiplies the ways to split them.
AMBIGUOUS = "S -> S S | /[a-z]+/ | / /"


def valid_json(text, schema=PERSON):
    value = json.loads(text)
    jsonschema.validate(value, schema)
    return value


def allowed(row):
    """Return the ids that one row of a bitmask allows."""
    return np.flatnonzero(np.unpackbits(np.asarray(row).view(np.uint8), bitorder="little"))


def ramble(row, rng, avoided):
    """Pick like a model that never wants to stop: one of `avoided` only if there is no other."""
    ids = allowed(row)
    assert len(ids), "a dead end"
    wanted = np.setdiff1d(ids, list(avoided), assume_unique=True)
    return int(rng.choice(wanted if len(wanted) else ids))


def save_reasoning_tokenizer(tokenizer, folder):
    """Rename four of SmolLM2's spare special tokens, so that its weights still fit."""
    tokenizer.save_pretrained(folder)
    (folder / "config.json").write_text('{"model_type": "gpt2"}')  # vLLM waits for one.
    renamed = {
        "<repo_name>": "<think>",
        "<reponame>": "</think>",
        "<file_sep>": "<tool_call>",
        "<filename>": "</tool_call>",
    }
    for path in folder.glob("*.json"):
        text = path.read_text("utf-8")
        for old, new in renamed.items():
            text = text.replace(f'"{old}"', f'"{new}"')
        path.write_text(text, "utf-8")
    return str(folder)
