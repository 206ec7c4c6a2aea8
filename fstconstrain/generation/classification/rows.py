"""Scoring with a row for each spelling, which any model can do."""

from collections.abc import Iterator, Sequence
from typing import Any

import torch

from fstconstrain.generation.classification.labels import Ids, Spelling
from fstconstrain.generation.classification.passes import Pass, Question, most_lines, takes

_MOST_TOKENS = 4096


def row_passes(model: Any, questions: Sequence[Question]) -> Iterator[Pass]:
    """Rows are padded on the right, which a causal model cannot see. So no mask is needed."""
    for prompt, spellings in questions:
        encoded = None
        if model.config.is_encoder_decoder:
            encoded = model.get_encoder()(input_ids=torch.tensor([prompt], device=model.device))
            prompt = decoder_start(model)
        lines = max(len(each.ids) for each in spellings) + 1
        kept = lines if takes(model, "logits_to_keep") else len(prompt) + lines
        size = max(1, min(most_lines(model) // kept, _MOST_TOKENS // (len(prompt) + lines)))
        for start in range(0, len(spellings), size):
            yield _pass(model, prompt, list(spellings[start : start + size]), encoded)


def decoder_start(model: Any) -> Ids:
    config = model.generation_config
    first = config.decoder_start_token_id
    ids = config.bos_token_id if first is None else first, config.forced_bos_token_id
    return tuple(token for token in ids if token is not None)


def _pass(model: Any, prompt: Ids, spellings: list[Spelling], encoded: Any) -> Pass:
    width = max(len(each.ids) for each in spellings)
    rows = [prompt + each.ids + each.ids[-1:] * (width - len(each.ids)) for each in spellings]
    ids = torch.tensor(rows, device=model.device)
    inputs: dict[str, Any] = {"input_ids": ids}
    if encoded is not None:
        states = encoded.last_hidden_state.expand(len(rows), -1, -1)
        inputs = {
            "decoder_input_ids": ids,
            "encoder_outputs": type(encoded)(last_hidden_state=states),
        }
    elif takes(model, "attention_mask"):
        inputs["attention_mask"] = torch.ones_like(ids)  # A learned prefix is joined to it.
    if takes(model, "logits_to_keep"):
        inputs["logits_to_keep"] = width + 1
    logits = model(**inputs, use_cache=False, return_dict=True).logits[:, -width - 1 :]
    lines = [
        [row * (width + 1) + at for at in range(len(each.ids) + 1)]
        for row, each in enumerate(spellings)
    ]
    return Pass(logits.flatten(end_dim=1), spellings, lines)
