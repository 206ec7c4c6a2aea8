"""A decoding loop of your own: each request has a matcher, and one call masks the whole batch."""

import torch
from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

NAME = "HuggingFaceTB/SmolLM2-135M-Instruct"
REQUESTS = {
    "The capital of France is": fc.choice([" London", " Paris", " Rome"]),
    "The Berlin Wall fell in the year": fc.regex(r" \d{4}"),
    "The opposite of hot is": fc.regex(r" [a-z]+\."),
}

tokenizer = AutoTokenizer.from_pretrained(NAME, padding_side="left")
model = AutoModelForCausalLM.from_pretrained(NAME, dtype="float32")
vocabulary = fc.Vocabulary.from_tokenizer(tokenizer, model)

matchers = [each.compile(vocabulary).matcher(max_tokens=8) for each in REQUESTS.values()]
bitmask = torch.empty(len(matchers), (vocabulary.size + 31) // 32, dtype=torch.int32)
answers: list[list[int]] = [[] for _ in matchers]

inputs = tokenizer(list(REQUESTS), padding=True, return_tensors="pt")
ids, attention, cache = inputs.input_ids, inputs.attention_mask, None
while not all(matcher.is_finished for matcher in matchers):
    positions = (attention.cumsum(dim=1) - 1).clamp(min=0)[:, -ids.shape[1] :]
    with torch.no_grad():
        result = model(ids, attention_mask=attention, position_ids=positions, cache=cache)
    logits, cache = result.logits[:, -1], result.cache

    fc.fill_bitmasks(matchers, bitmask)
    fc.apply_bitmask(logits, bitmask)
    ids = logits.argmax(dim=1, keepdim=True)

    for matcher, answer, token in zip(matchers, answers, ids[:, 0].tolist(), strict=True):
        if matcher.consume(token):
            answer.append(token)
    attention = torch.cat([attention, torch.ones_like(ids)], dim=1)

for prompt, matcher, answer in zip(REQUESTS, matchers, answers, strict=True):
    print(matcher.error or prompt + vocabulary.decode(answer))
