"""Make a model answer with a date, through transformers' own generate()."""

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-135M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")

question = "Apollo 11 landed on July 20, 1969. Write that date as YYYY-MM-DD."
inputs = tokenizer.apply_chat_template(
    [{"role": "user", "content": question}], add_generation_prompt=True, return_tensors="pt"
)

processor = fc.ConstraintLogitsProcessor(fc.regex(r"\d{4}-\d\d-\d\d"), tokenizer, model=model)
output = model.generate(**inputs, logits_processor=[processor], max_new_tokens=20)

print(question)
print(tokenizer.decode(output[0, inputs["input_ids"].shape[1] :], skip_special_tokens=True))
