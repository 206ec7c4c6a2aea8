"""Tokenizers and models, each loaded once for the whole run. Tests must leave them unchanged."""

import copy
import functools
import os
import sys
import weakref
from pathlib import Path

import pytest

import fstconstrain as fc

# For `benchmarks`. It comes last, so that the checkout does not hide an installed fstconstrain.
sys.path.append(str(Path(__file__).parents[1]))

HUB_NAMES = {
    "smol": "HuggingFaceTB/SmolLM2-135M-Instruct",
    "gpt2": "openai-community/gpt2",
    "t5": "google/flan-t5-small",
    "bert": "google-bert/bert-base-uncased",
}


def locate(name):
    """Return a hub name, or a folder under FSTCONSTRAIN_TEST_MODELS for a gated model."""
    if name in HUB_NAMES:
        return HUB_NAMES[name]
    root = os.environ.get("FSTCONSTRAIN_TEST_MODELS")
    if not root or not (Path(root) / name).is_dir():
        pytest.skip(f"needs a folder {name} under FSTCONSTRAIN_TEST_MODELS")
    return str(Path(root) / name)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Where pynini is not installed, a test is skipped at the point where it would need it."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name != "pynini":
            raise
    pytest.skip("needs pynini")


@pytest.fixture(scope="session")
def load_tokenizer():
    """Load smol, gpt2, t5, bert, gemma3, llama3 or mistral. Decoder-only ones pad on the left."""
    from transformers import AutoTokenizer

    @functools.cache
    def load(name):
        side = "right" if name in ("t5", "bert") else "left"
        return AutoTokenizer.from_pretrained(locate(name), padding_side=side)

    return load


@pytest.fixture(scope="session")
def load_model():
    """Load smol, gpt2, t5 or gemma3-270m, in float32, which is the fastest type on most CPUs."""
    from transformers import AutoModelForCausalLM, AutoModelForSeq2SeqLM

    @functools.cache
    def load(name):
        family = AutoModelForSeq2SeqLM if name == "t5" else AutoModelForCausalLM
        return family.from_pretrained(locate(name), dtype="float32").eval()

    return load


@pytest.fixture(scope="module")
def shared_weights(model):
    """Let a module's scripts load each model once. They get copies, of all but its weights."""
    from transformers import AutoModelForCausalLM

    load, loaded = AutoModelForCausalLM.from_pretrained, {(HUB_NAMES["smol"], "float32"): model}

    def from_pretrained(name, dtype):
        if (name, dtype) not in loaded:
            loaded[name, dtype] = load(name, dtype=dtype)
        kept = loaded[name, dtype]
        return copy.deepcopy(kept, {id(each): each for each in kept.parameters()})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(AutoModelForCausalLM, "from_pretrained", from_pretrained)
        yield


@pytest.fixture(scope="session")
def tokenizer(load_tokenizer):
    return load_tokenizer("smol")


@pytest.fixture(scope="session")
def model(load_model):
    return load_model("smol")


@pytest.fixture(scope="session")
def vocabulary(tokenizer):
    from fstconstrain.vocabulary import Vocabulary

    return Vocabulary.from_tokenizer(tokenizer)


@pytest.fixture(scope="session")
def make_tiny_model():
    """Make a seeded, randomly initialized model that takes about a millisecond a token."""
    import torch
    from transformers import LlamaConfig, LlamaForCausalLM

    def make(vocab_size, eos_token_id, seed=0):
        config = LlamaConfig(
            vocab_size=vocab_size,
            hidden_size=16,
            intermediate_size=32,
            num_hidden_layers=1,
            num_attention_heads=2,
            initializer_range=0.5,
            bos_token_id=None,
            eos_token_id=eos_token_id,
        )
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            return LlamaForCausalLM(config).eval()

    return make


@pytest.fixture(scope="session")
def tiny_model(make_tiny_model, tokenizer):
    """A random model for `tokenizer`."""
    return make_tiny_model(len(tokenizer), tokenizer.eos_token_id)


@pytest.fixture(params=["cpu", "torch-on-cpu", "cuda"])
def device(request, monkeypatch):
    """Run a test through the compiled pass, the device path on the CPU, and a GPU if any."""
    import torch

    from fstconstrain.generation import device_ids
    from fstconstrain.masking import edge_table

    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    if request.param == "torch-on-cpu":
        monkeypatch.setattr(edge_table, "_shared", weakref.WeakKeyDictionary())
        monkeypatch.setattr(edge_table, "_host_memory", lambda tensor: None)
        monkeypatch.setattr(device_ids, "is_remote", lambda ids: type(ids) is torch.Tensor)
    return torch.device("cuda:0" if request.param == "cuda" else "cpu")


@pytest.fixture
def set_limits():
    """Change the limits for one test."""
    previous = fc.get_limits()
    yield fc.set_limits
    fc.set_limits(**vars(previous))
