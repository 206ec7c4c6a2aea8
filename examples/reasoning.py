"""Let the model think in free text, for at most 30 tokens, and then constrain its answer."""

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-360M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")

# For a reasoning model the marker is "</think>", whether that is text or a special token.
answer = fc.choice(["Venus", "Mars", "Jupiter"])
constraint = fc.after("\nAnswer:", answer, max_tokens=30, separator=" ")

prompt = "What is the largest planet?"
output = fc.generate(model, tokenizer, prompt, constraint, max_new_tokens=50, details=True)
print(output.text)
print("Parsed:", output.value)
