"""The processor in the real llama-cpp-python. scripts/test-hosts sets that up."""

import re
import subprocess
import sys
import warnings
from dataclasses import dataclass

import pytest

import fstconstrain as fc
from fstconstrain.integrations.llama_cpp import LogitsProcessor, read_vocabulary

llama_cpp = pytest.importorskip("llama_cpp")

pytestmark = pytest.mark.filterwarnings("error")

STORY = fc.json_schema({"type": "string"})


@dataclass
class Person:
    name: str
    age: int


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    from support.gguf_files import write_smol

    path = tmp_path_factory.mktemp("gguf") / "smol.gguf"
    write_smol(path)
    yield str(path)
    path.unlink()


def load(path, **options):
    return llama_cpp.Llama(path, verbose=False, n_threads=1, n_threads_batch=1, **options)


@pytest.fixture(scope="module")
def llm(path):
    return load(path, n_ctx=256)


def chat(llm, question, processor, **options):
    reply = llm.create_chat_completion(
        [{"role": "user", "content": question}],
        logits_processor=processor,
        **{"temperature": 0, **options},
    )
    return reply["choices"][0]["message"]["content"]


def test_the_bytes_are_those_that_it_returns(llm):
    vocabulary = read_vocabulary(llm)
    assert read_vocabulary(llm) is vocabulary
    ids = [at for at, token in enumerate(vocabulary.tokens) if token]
    assert len(ids) > 49_000
    assert llm.detokenize(ids) == b"".join(map(vocabulary.tokens.__getitem__, ids))
    assert llm.token_eos() in vocabulary.eos_token_ids
    assert vocabulary.special_tokens["<|im_start|>"] == 1
    assert vocabulary.tokens[1] is None


def test_one_processor_answers_one_question_after_another(llm):
    person = fc.json_schema(Person)
    processor = LogitsProcessor(Person, llm, max_tokens=40)
    for name, age in ("Ada", 36), ("Kenji", 52), ("Kenji", 52):
        text = chat(llm, f"{name} is {age} years old. Give the name and age as JSON.", processor)
        assert person.parse(text) == Person(name, age)


@pytest.mark.parametrize(
    "wrap", [lambda one: [one], lambda one: llama_cpp.LogitsProcessorList(one)]
)
def test_a_streamed_completion(llm, wrap):
    processor = wrap(LogitsProcessor(fc.regex(r" \d{4}"), llm))
    prompt = "The Berlin Wall fell in the year"
    chunks = list(llm(prompt, logits_processor=processor, temperature=0, stream=True))
    assert "".join(each["choices"][0]["text"] for each in chunks) == " 1989"
    assert chunks[-1]["choices"][0]["finish_reason"] == "stop"


def test_logit_bias_does_not_drop_it(llm):
    (seven,) = llm.tokenize(b"7", add_bos=False)
    processor = LogitsProcessor(fc.regex(r"\d{3}"), llm)
    assert chat(llm, "Hello!", processor, logit_bias={seven: 100}, max_tokens=8) == "777"


def test_hot_samples_are_valid_within_each_budget(llm):
    pattern = r"[é龘🦜]{2}( [a-z]+)+\."
    for budget in range(7, 13):
        processor = LogitsProcessor(fc.regex(pattern), llm, max_tokens=budget)
        with warnings.catch_warnings(action="ignore", category=fc.BudgetWarning):
            text = chat(llm, "Hi.", processor, max_tokens=budget, temperature=2, seed=budget)
        assert re.fullmatch(pattern, text)


def test_a_forced_ending_gets_a_warning(llm):
    with pytest.warns(fc.BudgetWarning) as caught:
        text = chat(llm, "Tell a story.", LogitsProcessor(STORY, llm, max_tokens=12), max_tokens=12)
    assert len(caught) == 1
    assert STORY.parse(text)


def test_the_context_is_a_budget_too(llm):
    prompt = " word" * (llm.n_ctx() - 11)
    processor = LogitsProcessor(fc.regex(r"( word){1,99} end"), llm)
    bias = dict.fromkeys(llm.tokenize(b" word", add_bos=False), 100)
    with pytest.warns(fc.BudgetWarning):
        reply = llm(prompt, logits_processor=processor, logit_bias=bias, max_tokens=None)
    assert reply["choices"][0]["text"].endswith("word end")
    processor = LogitsProcessor(fc.regex(r"( word){40}"), llm)
    with pytest.warns(RuntimeWarning, match="leaves 11 tokens of the context"):
        assert llm(prompt, logits_processor=processor)["choices"][0]["text"] == ""


def test_refusals(llm, path):
    with pytest.raises(fc.ConstraintError, match="max_tokens"):
        LogitsProcessor(Person, llm, max_tokens=2)
    with pytest.raises(fc.ConstraintError, match=r"expected a llama_cpp\.Llama"):
        LogitsProcessor(Person, path)
    from llama_cpp.llama_speculative import LlamaPromptLookupDecoding

    with pytest.raises(fc.ConstraintError, match="draft_model"):
        LogitsProcessor(Person, load(path, n_ctx=64, draft_model=LlamaPromptLookupDecoding()))


def test_it_loads_no_torch(path):
    program = f"""
import sys, llama_cpp, fstconstrain as fc
from fstconstrain.integrations.llama_cpp import LogitsProcessor
llm = llama_cpp.Llama({path!r}, verbose=False, n_threads=1, n_threads_batch=1)
llm("x", logits_processor=LogitsProcessor(fc.json_schema(bool), llm))
assert not {{"torch", "transformers"}} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
