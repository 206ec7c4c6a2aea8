"""A release of transformers that moves a private part gets a clear message."""

import pytest
import torch
from transformers import GenerationMixin

import fstconstrain as fc
from fstconstrain.generation import runs


def test_a_missing_step_of_the_loop_is_named(tiny_model, tokenizer, monkeypatch):
    monkeypatch.delattr(GenerationMixin, "_prefill")
    with pytest.raises(fc.ConstraintError, match="has no _prefill, which is needed for jump_f"):
        fc.generate(tiny_model, tokenizer, "Hi", fc.regex("ab"), jump_forward=True)


def test_a_generate_that_cannot_be_found_on_the_stack_gets_a_warning(vocabulary, monkeypatch):
    monkeypatch.setattr(GenerationMixin, "generate", lambda self: None)
    runs._check_release.cache_clear()
    processor = fc.ConstraintLogitsProcessor(fc.regex("ab"), vocabulary)
    with pytest.warns(RuntimeWarning, match="make a new processor for each call"):
        processor(torch.tensor([[5]]), torch.zeros(1, vocabulary.size))
