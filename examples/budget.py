"""Get a complete output within a token budget, however much the model would like to say."""

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-135M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")

sentence = fc.regex(r" [A-Za-z ,]+\.")
inputs = tokenizer("Paris is the", return_tensors="pt")

for budget in 4, 60:
    processor = fc.ConstraintLogitsProcessor(
        sentence, tokenizer, model=model, max_new_tokens=budget
    )
    sequences = model.generate(**inputs, logits_processor=[processor], max_new_tokens=budget)
    (output,) = processor.outputs(sequences)
    print(f"{budget} tokens:{output.text} (ending forced: {output.budget_forced})")

try:
    fc.ConstraintLogitsProcessor(sentence, tokenizer, model=model, max_new_tokens=1)
except fc.ConstraintError as error:
    print(error)
