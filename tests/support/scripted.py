"""Stand-ins for a model's preferences, as logits processors in front of a tiny model."""

import math

import torch


class Script:
    """Wants what a table says for the longest key with which the row's text ends.

    A value is a token's text, "" for EOS, or a dict from such texts to probabilities. What is left
    of the probability is spread evenly.
    """

    def __init__(self, tokenizer, table):
        self.tokenizer, self.table = tokenizer, table

    def __call__(self, input_ids, scores):
        return torch.stack([self._line(row, scores.shape[1]) for row in input_ids.tolist()])

    def _line(self, row, width):
        text = self.tokenizer.decode(row)
        key = max((key for key in self.table if text.endswith(key)), key=len, default=None)
        wanted = self.table.get(key, "")
        wanted = wanted if isinstance(wanted, dict) else {wanted: 0.99}
        line = torch.full((width,), math.log((1 - sum(wanted.values())) / width))
        for piece, probability in wanted.items():
            ids = self.tokenizer.encode(piece, add_special_tokens=False)
            (token,) = ids or [self.tokenizer.eos_token_id]
            line[token] = math.log(probability)
        return line
