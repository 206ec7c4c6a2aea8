"""Let a small model draft for a larger one. The constraint holds for both."""

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-360M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
target = AutoModelForCausalLM.from_pretrained(name, dtype="float32")
draft = AutoModelForCausalLM.from_pretrained("HuggingFaceTB/SmolLM2-135M-Instruct", dtype="float32")

prompt = "Count from 1 to 6."
numbers = fc.regex(r"\d{1,2}(, \d{1,2}){5}")
print("target alone:", fc.generate(target, tokenizer, prompt, numbers))
print("with a draft:", fc.generate(target, tokenizer, prompt, numbers, assistant_model=draft))
