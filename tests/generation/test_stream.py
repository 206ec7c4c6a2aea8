import asyncio
import dataclasses
import enum
import gc
import threading

import pytest
from support.chat_templates import TEMPLATES, tokenizer_for
from support.limits import failing_after
from typing_extensions import TypedDict

import fstconstrain as fc
from fstconstrain.generation import streaming

LONG = fc.regex(r"\d{200}")


@dataclasses.dataclass
class Person:
    name: str
    age: int


@pytest.fixture
def passes(tiny_model):
    seen = []
    with tiny_model.register_forward_hook(lambda *_: seen.append(threading.current_thread())):
        yield seen


def test_a_real_model_streams_compact_json(model, tokenizer):
    prompt = "Give the name and age as JSON: Ada Lovelace was 36 years old."
    *parts, whole = fc.stream(
        model, tokenizer, prompt, fc.json_schema(Person, whitespace="compact")
    )
    assert whole == Person("Ada Lovelace", 36)
    assert (parts[0], parts[-1]) == ({}, {"name": "Ada Lovelace", "age": 36})
    assert {"name": "Ada"} in parts


def test_a_healed_prompt_is_no_part_of_the_text(model, tokenizer):
    word, prompt = fc.regex("[A-Za-z]+"), "The capital of France is "
    assert list(fc.stream(model, tokenizer, prompt, word, chat_template=False)) == ["Paris"]


@pytest.mark.parametrize("options", [{}, {"jump_forward": True}, {"prompt_lookup_num_tokens": 2}])
def test_text_grows_by_whole_characters(tiny_model, tokenizer, options):
    constraint = fc.regex(r"\d🦜\d🦜\d")
    texts = list(fc.stream(tiny_model, tokenizer, "x", constraint, **options))
    assert texts[-1] == fc.generate(tiny_model, tokenizer, "x", constraint, **options)
    assert len(set(texts)) == len(texts) >= 3
    assert all(texts[-1].startswith(text) for text in texts)


def test_the_last_value_has_its_types_even_if_it_equals_the_one_before(tiny_model, tokenizer):
    colour = enum.StrEnum("Colour", ["red"])
    constraint = fc.json_schema(TypedDict("Paint", {"a": colour}), whitespace="compact")
    *_, part, whole = fc.stream(tiny_model, tokenizer, "x", constraint)
    assert (type(part["a"]), type(whole["a"])) == (str, colour)


def test_reasoning_is_streamed(make_tiny_model):
    tokenizer = tokenizer_for(TEMPLATES["parameters"])
    model = make_tiny_model(len(tokenizer), tokenizer.eos_token_id)
    script = iter(tokenizer.encode("Hm.</think>Hi</s>"))

    def follow_script(_, scores):
        scores[0, next(script)] += 1000
        return scores

    constraint = fc.tool_calls([{"name": "now"}], format=tokenizer)
    stream = fc.stream(
        model, tokenizer, "x", constraint, heal=False, logits_processor=[follow_script]
    )
    assert [f"{each.reasoning}|{each.text}" for each in stream] == [
        *("H|", "Hm|", "Hm.|"),
        *("Hm.|H", "Hm.|Hi"),
    ]


@pytest.mark.parametrize("way", ["close", "drop", "with", "exit"])
def test_the_model_runs_only_as_far_as_it_is_read(tiny_model, tokenizer, passes, way):
    stream = fc.stream(tiny_model, tokenizer, "x", LONG, heal=False)
    assert not passes
    assert [len(next(stream)) for _ in range(3)] == [1, 2, 3]
    if way == "drop":
        del stream
        gc.collect()
    elif way == "exit":
        streaming._close_all()
        assert not passes[0].is_alive()
    else:
        stream.close() if way == "close" else stream.__enter__().__exit__()
        assert list(stream) == []
    passes[0].join(60)
    assert (len(passes), passes[0].is_alive()) == (3, False)


def test_the_async_form_leaves_the_loop_free_and_can_be_cancelled(tiny_model, tokenizer, passes):
    async def read(constraint, seen):
        async with fc.stream(tiny_model, tokenizer, "x", constraint) as stream:
            async for text in stream:
                seen.append(text)

    async def main():
        short, long = [], []
        await read(fc.regex(r"\d{3}"), short)
        task = asyncio.create_task(read(LONG, long))
        while len(long) < 2:
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return short

    assert list(map(len, asyncio.run(main()))) == [1, 2, 3]
    assert (len(passes) < 20, passes[-1].is_alive()) == (True, False)


def test_long_outputs_yield_less_often_and_so_take_linear_time(tiny_model, tokenizer, monkeypatch):
    monkeypatch.setattr(streaming, "_COPIES_PER_CHARACTER", 10)
    lengths = list(map(len, fc.stream(tiny_model, tokenizer, "x", LONG)))
    assert (lengths[:10], lengths[-1]) == (list(range(1, 11)), 200)
    assert sum(lengths) <= 11 * 200


def test_errors_reach_the_reader(tiny_model, tokenizer):
    stream = fc.stream(tiny_model, tokenizer, "x", failing_after("1"))
    assert next(stream) == "1"
    with pytest.raises(fc.LimitError):
        next(stream)
    assert list(stream) == []
    for prompt, options in (["a", "b"], {}), ("a", {"num_beams": 2}), ("a", {"streamer": 1}):
        with pytest.raises(fc.ConstraintError, match="stream"):
            fc.stream(tiny_model, tokenizer, prompt, LONG, **options)
