"""Skip the forward passes for text that the constraint leaves no choice about."""

from dataclasses import dataclass

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-135M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")


@dataclass
class Person:
    full_name: str
    age_in_years: int
    home_city: str


passes = []
model.register_forward_hook(lambda *_: passes.append(1))

prompt = "Describe the person as JSON. Maria Lopez, 34, lives in Madrid."
person = fc.json_schema(Person, whitespace="spaced")
output = fc.generate(model, tokenizer, prompt, person, jump_forward=True, details=True)
print(output.value)
print(f"{len(output.token_ids)} tokens in {len(passes)} forward passes")
