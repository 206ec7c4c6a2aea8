"""Go from prompts to Python objects in one call."""

from dataclasses import dataclass

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-135M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")


@dataclass
class Capital:
    country: str
    city: str


prompts = [f"What is the capital of {country}? Answer in JSON." for country in ("France", "Italy")]
for capital in fc.generate(model, tokenizer, prompts, Capital, max_new_tokens=30):
    print(capital)
