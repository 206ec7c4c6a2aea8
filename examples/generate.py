"""Go from prompts to Python objects in one call."""

from dataclasses import dataclass

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-135M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")


@dataclass
class Person:
    name: str
    age: int


prompts = [f"Give the name and age as JSON: {note}" for note in ("Ada is 36.", "Kenji is 52.")]
for person in fc.generate(model, tokenizer, prompts, Person, max_new_tokens=30):
    print(person)
