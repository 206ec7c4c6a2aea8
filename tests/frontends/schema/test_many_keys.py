"""Objects with many optional keys are spelled through a trie of their names."""

import json
import random
import re

import pytest

import fstconstrain as fc


@pytest.mark.parametrize("seed", range(6))
def test_many_keys_come_in_schema_order(seed):
    rng = random.Random(seed)
    drawn = ("".join(rng.choices('ab"é', k=rng.randint(0, 5))) for _ in range(200))
    names = list(dict.fromkeys([*drawn, *("x" * size for size in range(1, 20))]))
    required, is_open = rng.sample(names, seed % 3), seed % 2 == 0
    constraint = fc.json_schema(
        {
            "properties": {name: {"const": index} for index, name in enumerate(names)},
            "required": required,
            "additionalProperties": is_open,
        }
    )
    for _ in range(200):
        chosen = sorted({*rng.sample(names, rng.randint(0, 3)), *required}, key=names.index)
        flaw = rng.choice([None, "shuffle", "drop", "extra"])
        if flaw == "shuffle":
            rng.shuffle(chosen)
        elif flaw == "drop":
            del chosen[:1]
        value = {name: names.index(name) for name in chosen} | ({"z": 0} if flaw == "extra" else {})
        expected = (
            chosen == sorted(chosen, key=names.index)
            and set(required) <= set(chosen)
            and (is_open or flaw != "extra")
        )
        assert constraint.matches(json.dumps(value, ensure_ascii=False)) == expected, value


def test_many_optional_keys_make_a_regex_of_modest_size():
    properties = {f"key{index}": {"type": "boolean"} for index in range(40)}
    schema = {"type": "object", "properties": properties, "required": ["key30"]}
    constraint = fc.json_schema(schema, extra_keys=False)
    pattern = constraint.to_regex()
    assert len(pattern) < 200_000
    for keys in [30], [0, 30], [3, 4, 30, 39], [30, 3], [4, 3, 30], [3], []:
        text = json.dumps({f"key{index}": True for index in keys})
        assert bool(re.fullmatch(pattern, text)) == (keys == sorted(keys) and 30 in keys)
