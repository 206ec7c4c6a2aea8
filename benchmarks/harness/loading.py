"""Tokenizers and models."""

import fstconstrain as fc


def load_tokenizer(name, **options):
    from transformers import AutoTokenizer

    return AutoTokenizer.from_pretrained(name, **options)


def load_vocabulary(name):
    return fc.Vocabulary.from_tokenizer(load_tokenizer(name))


def load_model(name, device="cpu", dtype="float32"):
    from transformers import AutoModelForCausalLM

    return AutoModelForCausalLM.from_pretrained(name, dtype=dtype).to(device)


def encode(tokenizer, text):
    return tokenizer.encode(text, add_special_tokens=False)
