"""The processor in the real mlx-lm. scripts/test-hosts sets that up."""

import random
import re
import sys
from dataclasses import dataclass
from importlib.util import find_spec

import pytest

import fstconstrain as fc
from fstconstrain.integrations.mlx_lm import LogitsProcessor, read_vocabulary

mlx_lm = pytest.importorskip("mlx_lm")
mx = pytest.importorskip("mlx.core")

pytestmark = pytest.mark.filterwarnings("ignore::fstconstrain.BudgetWarning")

PATTERN = r" ?[é龘🦜a-z]{2}( [a-z]+)+\."


@dataclass
class Person:
    name: str
    age: int


@pytest.fixture(scope="module")
def smol():
    return mlx_lm.load("HuggingFaceTB/SmolLM2-135M-Instruct")


@pytest.fixture(scope="module")
def tokenizer(smol):
    return smol[1]


def tiny(seed, width=49_152):
    from mlx_lm.models import llama

    mx.random.seed(seed)
    sizes = {"hidden_size": 16, "intermediate_size": 32, "num_attention_heads": 2}
    return llama.Model(
        llama.ModelArgs("llama", num_hidden_layers=1, rms_norm_eps=1e-5, vocab_size=width, **sizes)
    )


def generate(model, tokenizer, prompt, processor, budget, **options):
    return mlx_lm.generate(
        model, tokenizer, prompt, max_tokens=budget, logits_processors=[processor], **options
    )


def test_a_real_model_answers(smol):
    model, tokenizer = smol
    model.set_dtype(mx.float32)
    question = {"role": "user", "content": "Ada is 36 years old. Give the name and age as JSON."}
    prompt = tokenizer.apply_chat_template([question], add_generation_prompt=True)
    processor = LogitsProcessor(Person, tokenizer, max_tokens=30)
    text = generate(model, tokenizer, prompt, processor, 30)
    assert fc.json_schema(Person).parse(text) == Person("Ada", 36)
    assert find_spec("torch") or "torch" not in sys.modules


def assert_both_decoders_agree(tokenizer):
    vocabulary, draw, count = read_vocabulary(tokenizer), random.Random(0), 0
    assert read_vocabulary(tokenizer) is vocabulary
    assert sum(map(bool, vocabulary.tokens)) > 0.95 * len(tokenizer)
    short = [at for at, token in enumerate(vocabulary.tokens) if token and len(token) < 3]
    blank = [at for at in short if vocabulary.tokens[at].isspace()]
    for _ in range(5000):
        ids = [draw.choice(draw.choice([short, blank, range(vocabulary.size)])) for _ in range(3)]
        parts = vocabulary.first_tokens[ids[0]], *(vocabulary.tokens[at] for at in ids[1:])
        if None not in parts and "\ufffd" not in (text := vocabulary.decode(ids)):
            detokenizer = tokenizer.detokenizer
            for token_id in ids:
                detokenizer.add_token(token_id)
            detokenizer.finalize()
            assert detokenizer.text == tokenizer.decode(ids) == text, ids
            count += 1
    assert count > 1000


def test_the_bytes_are_those_that_it_returns(tokenizer):
    assert_both_decoders_agree(tokenizer)


@pytest.mark.parametrize("name", ["gemma3", "mistral"])
def test_the_bytes_of_other_tokenizers(name, load_tokenizer):
    assert_both_decoders_agree(mlx_lm.utils.load_tokenizer(load_tokenizer(name).name_or_path))


@pytest.mark.parametrize("budget", [4, 7, 10])
def test_hot_samples_are_valid_within_the_budget(tokenizer, budget):
    from mlx_lm.sample_utils import make_sampler

    model, sampler = tiny(budget, width=49_216), make_sampler(temp=2.0)
    processor = LogitsProcessor(fc.regex(PATTERN), tokenizer, max_tokens=budget)
    for prompt in "One", "Two words", "Two words":
        text = generate(model, tokenizer, prompt, processor, budget, sampler=sampler)
        assert re.fullmatch(PATTERN, text)


@pytest.mark.parametrize("draft_seed", [0, 1], ids=["accepted", "rejected"])
def test_a_draft_changes_nothing(tokenizer, draft_seed):
    model, processor = tiny(0), LogitsProcessor(fc.regex(PATTERN), tokenizer, max_tokens=12)
    alone = generate(model, tokenizer, "Two words", processor, 20)
    assert re.fullmatch(PATTERN, alone)
    options = {"draft_model": tiny(draft_seed), "num_draft_tokens": 3}
    assert generate(model, tokenizer, "Two words", processor, 20, **options) == alone


def test_a_batch_shares_one_processor(tokenizer):
    model, processor = tiny(0), LogitsProcessor(fc.regex(PATTERN), tokenizer, max_tokens=8)
    prompts = list(map(tokenizer.encode, ["One", "Two more words", "One", "Three"]))
    alone = [generate(model, tokenizer, prompt, processor, 8) for prompt in prompts]
    assert all(re.fullmatch(PATTERN, text) for text in alone)
    batch = mlx_lm.batch_generate(
        model, tokenizer, prompts, max_tokens=8, logits_processors=[processor]
    )
    assert batch.texts == alone


def test_a_forced_ending_gets_a_warning(tokenizer):
    processor = LogitsProcessor(fc.regex(r"[a-z]+[a-z ]*\."), tokenizer, max_tokens=3)
    with pytest.warns(fc.BudgetWarning):
        assert generate(tiny(0), tokenizer, "One", processor, 3).endswith(".")


def test_a_leading_space_is_refused_with_the_reason(tokenizer):
    with pytest.raises(fc.ConstraintError, match="drops a text's leading space"):
        LogitsProcessor(fc.regex(r" \d+"), tokenizer)
