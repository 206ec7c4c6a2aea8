"""What the two ways of running the model have in common."""

import inspect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch

from fstconstrain.generation.classification.labels import Ids, Spelling
from fstconstrain.vocabulary.models import logits_width

_MOST_LINES = 2048
_MOST_LOGITS = 1 << 28


class Question(NamedTuple):
    prompt: Ids
    spellings: Sequence[Spelling]


class Pass(NamedTuple):
    """One forward pass, which answers the next few spellings of the questions in their order."""

    logits: torch.Tensor
    spellings: list[Spelling]
    lines: list[list[int]]
    """For each spelling, the lines of `logits` that come before each token and after the last."""

    def logprobs(self, endings: torch.Tensor) -> torch.Tensor:
        """Return the log-probability of each spelling followed by any of the sorted `endings`."""
        logits = self.logits.float()
        norms, endings = logits.logsumexp(dim=1), endings.to(logits.device)
        steps = [
            (at, line, token)
            for at, spelling in enumerate(self.spellings)
            for line, token in zip(self.lines[at], spelling.ids, strict=False)
        ]
        owners, lines, tokens = endings.new_tensor(steps).unbind(dim=1)
        lasts = endings.new_tensor([each[-1] for each in self.lines])
        after = logits[lasts[:, None], endings]
        for at, spelling in enumerate(self.spellings):
            if spelling.longer:
                after[at, torch.isin(endings, endings.new_tensor(spelling.longer))] = -math.inf
        # The sums are made on the CPU, where their order is fixed.
        written = (logits[lines, tokens] - norms[lines]).cpu().double()
        ended = (after.logsumexp(dim=1) - norms[lasts]).cpu().double()
        return ended.index_add(0, owners.cpu(), written)


def most_lines(model: Any) -> int:
    """Return how many lines of logits one pass may give."""
    return min(_MOST_LINES, _MOST_LOGITS // (logits_width(model) or 1))


def bare(model: Any) -> Any:
    """Return the model inside any wrapper of PEFT or `torch.compile`."""
    model = getattr(model, "_orig_mod", model)
    return model.get_base_model() if hasattr(model, "get_base_model") else model


def takes(model: Any, keyword: str) -> bool:
    return keyword in inspect.signature(bare(model).forward).parameters
