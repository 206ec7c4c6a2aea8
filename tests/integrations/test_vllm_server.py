"""The real server and the offline class, with SmolLM2. `-rP` shows the answers."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from support.serving import AMBIGUOUS, PERSON, TOOLS, WEATHER, save_reasoning_tokenizer, valid_json

if pytest.importorskip("vllm.platforms").current_platform.is_unspecified():
    pytest.skip("this vLLM finds no device to run a model on", allow_module_level=True)

import openai

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
ADA = "Ada Lovelace is 36 years old. Give her name and age as JSON."
OSLO = "What is the weather in Oslo for the next 3 days?"
AS_PERSON = {"type": "json_schema", "json_schema": {"name": "person", "schema": PERSON}}
ENVIRONMENT = {
    **os.environ,
    "FSTCONSTRAIN_VLLM": "1",
    "FSTCONSTRAIN_MAX_STEP_WORK": "1000000",
    "VLLM_NO_USAGE_STATS": "1",
    "VLLM_HOST_IP": "127.0.0.1",
    "GLOO_SOCKET_IFNAME": "lo",
    "VLLM_CPU_KVCACHE_SPACE": "1",
}


def test_the_offline_class():
    program = f"""
import json
from vllm import LLM, SamplingParams
from vllm.sampling_params import StructuredOutputsParams

llm = LLM({MODEL!r}, enforce_eager=True, dtype="float32", max_model_len=256, async_scheduling=False)
asked = StructuredOutputsParams(json={PERSON!r})
def chat(max_tokens):
    params = SamplingParams(temperature=0, max_tokens=max_tokens, structured_outputs=asked)
    (output,) = llm.chat([{{"role": "user", "content": {ADA!r}}}], params)[0].outputs
    return output.text, output.finish_reason
try:
    chat(4)
except Exception as error:
    print("RESULT", json.dumps([str(error), *chat(14)]))
"""
    environment = {**ENVIRONMENT, "VLLM_ENABLE_V1_MULTIPROCESSING": "0"}
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    found = re.search("RESULT (.*)", done.stdout)
    assert found, done.stderr[-3000:]
    refusal, text, finish_reason = json.loads(found[1])
    print(text)
    assert "max_tokens=4 is too small" in refusal
    assert finish_reason == "stop"
    assert "Ada" in valid_json(text)["name"]


class Server:
    def __init__(self, port, log):
        self.url, self.log = f"http://127.0.0.1:{port}", log
        self.client = openai.OpenAI(base_url=f"{self.url}/v1", api_key="none", max_retries=0)

    def get(self, path):
        with urllib.request.urlopen(self.url + path) as response:
            return response.read().decode()

    def chat(self, prompt, max_tokens, extra=None, **options):
        options = {"temperature": 0, "max_tokens": max_tokens, "extra_body": extra, **options}
        messages = [{"role": "user", "content": prompt}]
        return self.client.chat.completions.create(model=MODEL, messages=messages, **options)

    def answer(self, prompt, max_tokens, extra=None, **options):
        """Return the message of a request that must have stopped by itself, and in time."""
        response = self.chat(prompt, max_tokens, extra, **options)
        (choice,) = response.choices
        print(max_tokens, choice.message.model_dump(exclude_none=True, exclude={"role"}))
        assert choice.finish_reason == "stop" or choice.message.tool_calls
        assert choice.finish_reason != "length"
        assert response.usage.completion_tokens <= max_tokens
        return choice.message


@pytest.fixture(scope="module")
def server(tokenizer, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        server = Server(port := spare.getsockname()[1], folder / "log")
    command = [
        *(Path(sys.executable).with_name("vllm"), "serve", MODEL),
        *("--host", "127.0.0.1", "--port", str(port), "--async-scheduling", "--enforce-eager"),
        *("--dtype", "float32", "--max-model-len", "512", "--max-num-seqs", "16"),
        *("--tokenizer", save_reasoning_tokenizer(tokenizer, folder)),
        *("--enable-auto-tool-choice", "--tool-call-parser", "hermes"),
        *("--reasoning-parser", "qwen3"),
        *("--default-chat-template-kwargs", '{"enable_thinking": false}'),
    ]
    with server.log.open("w") as log:
        process = subprocess.Popen(
            command, env=ENVIRONMENT, stdout=log, stderr=log, start_new_session=True
        )
    try:
        deadline = time.monotonic() + 900
        while "startup complete" not in server.log.read_text():
            assert process.poll() is None, server.log.read_text()[-3000:]
            assert time.monotonic() < deadline
            time.sleep(1)
        yield server
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(30)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def together(*calls):
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda call: call(), calls))


def test_concurrent_requests_of_every_kind(server):
    def text(prompt, max_tokens=20, **options):
        return lambda: server.answer(prompt, max_tokens, **options).content

    def asking(prompt, **constraint):
        return text(prompt, extra={"structured_outputs": constraint})

    content = {"type": "regex", "pattern": "[A-Za-z ]+"}
    tag = {"type": "tag", "begin": "<city>", "content": content, "end": "</city>"}
    roomy, tight, anything, year, city, sentence, tagged, free = together(
        text(ADA, 40, response_format=AS_PERSON),
        text(ADA, 12, response_format=AS_PERSON),
        text(ADA, response_format={"type": "json_object"}),
        asking("In which year did the Berlin Wall fall?", regex=r"\d{4}"),
        asking("Which city is the capital of France?", choice=["Berlin", "Paris", "Rome"]),
        asking("What is the capital of Italy?", grammar='root ::= "The capital " [a-zA-Z ]+ "."'),
        text("Name a city.", response_format={"type": "structural_tag", "format": tag}),
        lambda: server.chat("Tell a long story.", 5).choices[0],
    )
    assert valid_json(roomy).items() >= {"name": "Ada Lovelace", "age": 36}.items()
    valid_json(tight)
    assert isinstance(json.loads(anything), dict)
    assert re.fullmatch(r"\d{4}", year)
    assert city == "Paris"
    assert re.fullmatch(r"The capital [a-zA-Z ]+\.", sentence)
    assert re.fullmatch("<city>[A-Za-z ]+</city>", tagged)
    assert free.finish_reason == "length"
    assert "max_tokens=12 forced the ending of the answer" in server.log.read_text()


def test_several_streamed_choices(server):
    texts, reasons = ["", "", ""], {}
    for chunk in server.chat(ADA, 18, response_format=AS_PERSON, n=3, temperature=1, stream=True):
        for choice in chunk.choices:
            texts[choice.index] += choice.delta.content or ""
            reasons[choice.index] = choice.finish_reason
    print(texts)
    assert reasons == dict.fromkeys(range(3), "stop")
    assert all(map(valid_json, texts))


def test_tools_without_strict_reasoning_and_the_other_endpoints(server):
    def call(tool_choice):
        return lambda: server.answer(OSLO, 45, tools=TOOLS, tool_choice=tool_choice).tool_calls

    thinking = {"chat_template_kwargs": {"enable_thinking": True}}
    schema = {"format": {"type": "json_schema", "name": "person", "schema": PERSON}}
    required, named, reasoned, response, completion = together(
        call("required"),
        call({"type": "function", "function": {"name": "get_weather"}}),
        lambda: server.answer(ADA, 45, thinking, response_format=AS_PERSON),
        lambda: server.client.responses.create(
            model=MODEL, input=ADA, text=schema, max_output_tokens=20, temperature=0
        ),
        lambda: server.client.completions.create(
            model=MODEL,
            prompt="<think></think>The capital of France is",
            temperature=0,
            extra_body={"structured_outputs": {"regex": r" [A-Z][a-z]+\."}},
        ),
    )
    for each in required[0], *named:
        assert each.function.name == "get_weather"
        valid_json(each.function.arguments, WEATHER)
    assert reasoned.reasoning
    valid_json(reasoned.content)
    assert response.status == "completed"
    valid_json(response.output_text)
    assert completion.choices[0].text == " Paris."


@pytest.mark.parametrize(
    ("max_tokens", "extra", "message"),
    [
        (50, {"structured_outputs": {"json": {"pattern": "(.)\\1"}}}, "#/pattern"),
        (50, {"structured_outputs": {"json": {"enum": list(range(100_000))}}}, "max_step_work"),
        (4, {"response_format": AS_PERSON}, "max_tokens=4 is too small"),
        # Only the engine knows that this one has reasoning to end.
        (
            2,
            {
                "structured_outputs": {"regex": "a"},
                "chat_template_kwargs": {"enable_thinking": True},
            },
            "needs 3 tokens, with the end of reasoning",
        ),
    ],
    ids=["bad", "oversized", "budget", "budget-with-reasoning"],
)
def test_a_bad_request_is_a_400(server, max_tokens, extra, message):
    with pytest.raises(openai.BadRequestError, match=message):
        server.chat(ADA, max_tokens, extra)
    with pytest.raises(openai.APIError, match=message):
        list(server.chat(ADA, max_tokens, extra, stream=True))


def test_a_hang_up_and_a_late_limit_leave_the_others_alone(server):
    def hang_up():
        endless = {"structured_outputs": {"regex": "[a-z ]{900,}"}}
        with server.chat("Tell a story.", 450, endless, stream=True) as chunks:
            for _ in range(3):
                next(chunks)

    def meet_limit():
        heavy = {"structured_outputs": {"grammar": f'R -> S "0123"\n{AMBIGUOUS}'}}
        with pytest.raises(openai.InternalServerError):
            server.chat("Tell a story.", 200, heavy)

    *_, other = together(
        hang_up, meet_limit, lambda: server.answer(ADA, 30, None, response_format=AS_PERSON)
    )
    valid_json(other.content)
    assert re.search(r"Request \S+ failed: .*(max_step_work|MAX_MASK_MS)", server.log.read_text())
    valid_json(server.answer(ADA, 10, response_format=AS_PERSON).content)
    assert re.search(r"^vllm:num_requests_running\S* 0\.0$", server.get("/metrics"), re.MULTILINE)
