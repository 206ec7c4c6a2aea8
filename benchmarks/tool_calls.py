"""Many tools, beside XGrammar's structural tags: the time to the first mask, and for a whole reply.

Each trial has tools that no engine has seen, and all engines mask the same tokens on one thread.
With --template, which is to hold a template in Qwen3-Coder's format, that format is derived.
"""

import json
import random
import statistics
import time
from functools import partial
from pathlib import Path

import torch
import xgrammar

import fstconstrain as fc
from benchmarks.harness.arguments import add_shared
from benchmarks.harness.bitmasks import allows, new_bitmask
from benchmarks.harness.loading import encode, load_tokenizer
from benchmarks.harness.tables import print_header, print_row

VERBS = ["get", "set", "list", "find", "create", "delete", "send", "update", "check", "book"]
NOUNS = ["user", "order", "city", "file", "event", "price", "room", "ticket", "note", "route"]
PARAMETERS = [
    ({"type": "string"}, "a quiet place near the old harbour"),
    ({"type": "string"}, "Lisbon"),
    ({"type": "integer", "minimum": 1, "maximum": 500}, 42),
    ({"type": "number"}, 19.5),
    ({"type": "boolean"}, True),
    ({"enum": ["low", "medium", "high"]}, "medium"),
    ({"type": "array", "items": {"type": "string"}}, ["red", "green"]),
]


def made_up_tools(count, rng):
    """Return definitions, and two calls."""
    tools, calls = [], []
    for _ in range(count):
        name = f"{rng.choice(VERBS)}_{rng.choice(NOUNS)}_{len(tools)}{rng.randrange(100):02}"
        keys = [f"{noun}_{rng.choice(NOUNS)}" for noun in rng.sample(NOUNS, rng.randint(2, 6))]
        picked = {key: rng.choice(PARAMETERS) for key in keys}
        properties = {key: schema for key, (schema, _) in picked.items()}
        parameters = {"type": "object", "properties": properties, "required": keys[:2]}
        tools.append({"type": "function", "function": {"name": name, "parameters": parameters}})
        calls.append((name, {key: value for key, (_, value) in picked.items()}))
    return tools, rng.sample(calls, 2)


def as_json(name, arguments):
    return f"<tool_call>\n{json.dumps({'name': name, 'arguments': arguments})}\n</tool_call>"


def as_xml(name, arguments):
    raw = {
        key: each if isinstance(each, str) else json.dumps(each) for key, each in arguments.items()
    }
    parameters = "".join(f"<parameter={key}>\n{each}\n</parameter>\n" for key, each in raw.items())
    return f"<tool_call>\n<function={name}>\n{parameters}</function>\n</tool_call>"


def structural_tag(tools, style):
    edges = {
        "json": ('<tool_call>\n{"name": "%s", "arguments": ', "}\n</tool_call>"),
        "qwen_xml": ("<tool_call>\n<function=%s>\n", "\n</function>\n</tool_call>"),
    }
    begin, end = edges[style]
    tags = [
        {
            "type": "tag",
            "begin": begin % tool["function"]["name"],
            "content": {
                "type": "json_schema",
                "json_schema": tool["function"]["parameters"],
                "style": style,
            },
            "end": end,
        }
        for tool in tools
    ]
    format = {"type": "triggered_tags", "triggers": ["<tool_call>"], "tags": tags}
    return {"type": "structural_tag", "format": format}


def ours(make, vocabulary, mask, tools, tag):
    matcher = make(tools, tag).compile(vocabulary).matcher()
    return partial(matcher.fill_bitmask, mask), matcher.consume


def theirs(compiler, mask, tools, tag):
    matcher = xgrammar.GrammarMatcher(compiler.compile_structural_tag(json.dumps(tag)))
    tensor = torch.from_numpy(mask).unsqueeze(0)
    return partial(matcher.fill_next_token_bitmask, tensor), matcher.accept_token


def timed(start, mask, tools, tag, tokens):
    """Return the milliseconds to the first mask, and to the last."""
    began, first = time.perf_counter(), None
    fill, take = start(mask, tools, tag)
    for token in tokens:
        fill()
        first = first or time.perf_counter()
        if not (allows(mask, token) and take(token)):
            raise SystemExit(f"token {token} was masked")
    return (first - began) * 1e3, (time.perf_counter() - began) * 1e3


def add_arguments(parser):
    add_shared(parser, "tokenizer")
    parser.add_argument("--template", type=Path)
    parser.add_argument("--tools", type=int, default=100)
    parser.add_argument("--trials", type=int, default=9)


def main(options):
    tokenizer = load_tokenizer(options.tokenizer)
    vocabulary = fc.Vocabulary.from_tokenizer(tokenizer)
    mask = new_bitmask(vocabulary)
    info = xgrammar.TokenizerInfo.from_huggingface(tokenizer, vocab_size=vocabulary.size)
    formats = {"json": "hermes"}
    if options.template:
        tokenizer.chat_template = options.template.read_text("utf-8")
        formats["qwen_xml"] = tokenizer

    print_header("Tool calls", ["arguments", "engine", "first mask (ms)", "whole reply (ms)"])
    for style, write in ("json", as_json), ("qwen_xml", as_xml):
        makers = {"from_openai": lambda _, tag: fc.from_openai({"response_format": tag})}
        if style in formats:
            makers["tool_calls"] = lambda tools, _, format=formats[style]: fc.tool_calls(
                tools, format=format
            )
        engines = {f"`fc.{name}`": partial(ours, make, vocabulary) for name, make in makers.items()}
        for name, dynamic in ("XGrammar", False), ("XGrammar, dynamic", True):
            compiler = xgrammar.GrammarCompiler(
                info, max_threads=1, enable_dynamic_compilation=dynamic
            )
            engines[name] = partial(theirs, compiler)
        for seed, (name, start) in enumerate(engines.items()):
            # Our two entry points share caches, so the first gets other tools than the rest.
            rng, times = random.Random(min(seed, 1)), []
            for _ in range(options.trials + 1):
                tools, calls = made_up_tools(options.tools, rng)
                text = "\n".join(
                    ["Let me look that up for you.", *(write(*call) for call in calls)]
                )
                tokens = [*encode(tokenizer, text), tokenizer.eos_token_id]
                times.append(timed(start, mask, tools, structural_tag(tools, style), tokens))
            first, whole = map(statistics.median, zip(*times[1:], strict=True))
            print_row([style, name, first, whole])
