"""Scoring many spellings in one row, which holds the trie of their tokens.

A node's position is its depth, and the attention mask shows it only its ancestors. So the model
sees each path as a text of its own. The prompts are part of the trie, and need no padding.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from transformers import DynamicCache

from fstconstrain.generation.classification.labels import Ids, Spelling
from fstconstrain.generation.classification.passes import Pass, Question, bare, most_lines, takes
from fstconstrain.generation.classification.rows import row_passes
from fstconstrain.generation.settings import learns_prompt

_ROOT = -1
# Rounding in half precision stays below this, and a model that sees other paths does not.
_PROBE_TOLERANCE = 0.5
_probed: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()


def takes_trees(model: Any) -> bool:
    """Tell whether nothing but the mask and the positions says what a token comes after."""
    inner = bare(model)
    config = inner.config.get_text_config(decoder=True)
    is_plausible = (
        getattr(inner, "_supports_attention_backend", False)
        and not (inner.config.is_encoder_decoder or getattr(inner, "_is_stateful", False))
        and config._attn_implementation in ("eager", "sdpa")
        and {*(getattr(config, "layer_types", None) or ())}
        <= {"full_attention", "sliding_attention"}
        and all(takes(model, keyword) for keyword in ("position_ids", "logits_to_keep"))
        and not learns_prompt(model)
    )
    if is_plausible and model not in _probed:
        _probed[model] = _agrees_with_rows(model)
    return bool(is_plausible and _probed[model])


def _agrees_with_rows(model: Any) -> bool:
    spellings = [Spelling(ids, 0, ()) for ids in [(0, 1, 0, 1, 0), (1,), (2, 1)]]
    questions, endings = [Question((2, 1, 0), spellings)] * 2, torch.tensor([2])
    (expected,) = (each.logprobs(endings) for each in row_passes(model, questions[:1]))
    try:
        found = [each.logprobs(endings) for each in Tree(model, 1).passes(questions)]
    except (AttributeError, IndexError, RuntimeError, TypeError, ValueError):
        return False
    return all(torch.allclose(each, expected, 0, _PROBE_TOLERANCE) for each in found)


class _Trie:
    """Nodes are numbered as they are added, so the first path comes first."""

    def __init__(self) -> None:
        self.nodes: dict[tuple[int, int], int] = {}
        """By parent and token."""

    def add(self, ids: Iterable[int], node: int = _ROOT) -> list[int]:
        """Return the path from `node`, which is its first item."""
        path = [node]
        for token in ids:
            path.append(self.nodes.setdefault((path[-1], token), len(self.nodes)))
        return path

    def ancestry(self) -> torch.Tensor:
        """Return whether each node, by line, is or comes after each other."""
        after = np.eye(len(self.nodes), dtype=bool)
        for (parent, _), node in self.nodes.items():
            if parent != _ROOT:
                after[node] |= after[parent]
        return torch.from_numpy(after)


class Tree:
    """Runs a model on tries. What a prompt shares with the pass before comes from the cache."""

    def __init__(self, model: Any, batch_size: int) -> None:
        self._model = model
        self._batch_size = batch_size
        self._most_nodes = most_lines(model)
        self._cache = DynamicCache()
        self._cached: Ids = ()

    def passes(self, questions: Sequence[Question]) -> Iterator[Pass]:
        group: list[Question] = []
        size = 0
        for question, nodes in self._parts(questions):
            shared = _shared([each.prompt for each in (*group, question)])
            size += len(question.prompt) + nodes
            # Attention is over the whole row, so texts are joined only while that is cheap.
            is_long = size - shared * (len(group) + 1) > self._most_nodes // 2
            if group and (is_long or len(group) == self._batch_size):
                yield self._pass(group)
                group, size = [], len(question.prompt) + nodes
            group.append(question)
        yield self._pass(group)

    def _parts(self, questions: Sequence[Question]) -> Iterator[tuple[Question, int]]:
        """Split up questions whose spellings do not fit one pass, and count each part's nodes."""
        for prompt, spellings in questions:
            trie, start = _Trie(), 0
            for at, spelling in enumerate(spellings):
                if at > start and len(trie.nodes) + len(spelling.ids) >= self._most_nodes:
                    yield Question(prompt, spellings[start:at]), len(trie.nodes)
                    trie, start = _Trie(), at
                trie.add(spelling.ids)
            yield Question(prompt, spellings[start:]), len(trie.nodes)

    def _pass(self, group: list[Question]) -> Pass:
        # A prompt's last token is always fed, since its logits are needed.
        stems = [question.prompt[:-1] for question in group]
        self._keep(_shared([self._cached, *stems]))
        if _shared(stems) - len(self._cached) > self._most_nodes:
            # A long text needs no mask of its own, which would grow with the square of it.
            self._forward(stems[0][len(self._cached) : _shared(stems)], logits_to_keep=1)
            self._cached = stems[0][: _shared(stems)]
        trie, paths = _Trie(), []
        for prompt, spellings in group:
            end = trie.add(prompt[len(self._cached) :])[-1]
            paths += [trie.add(spelling.ids, end) for spelling in spellings]
        wanted = sorted({node for path in paths for node in path})
        ancestry = trie.ancestry().to(self._model.device)
        positions = len(self._cached) + ancestry.sum(dim=1) - 1
        logits = self._forward(
            [token for _, token in trie.nodes],
            attention_mask=self._mask(ancestry, positions),
            position_ids=positions[None],
            logits_to_keep=positions.new_tensor(wanted),
        )
        self._cached = group[0].prompt
        self._keep(len(self._cached))
        line_of = {node: line for line, node in enumerate(wanted)}
        lines = [[line_of[node] for node in path] for path in paths]
        return Pass(logits, [each for question in group for each in question.spellings], lines)

    def _keep(self, length: int) -> None:
        self._cached = self._cached[:length]
        if not length:
            self._cache = DynamicCache()
        elif surplus := self._cache.get_seq_length() - length:
            self._cache.crop(-surplus)

    def _forward(self, ids: Sequence[int], **inputs: Any) -> torch.Tensor:
        model = self._model
        inputs["cache" if takes(model, "cache") else "past_key_values"] = self._cache
        input_ids = torch.tensor([ids], device=model.device)
        output = model(input_ids=input_ids, use_cache=True, return_dict=True, **inputs)
        logits: torch.Tensor = output.logits[0]
        return logits

    def _mask(self, ancestry: torch.Tensor, positions: torch.Tensor) -> Any:
        dtype, config = self._model.dtype, self._model.config.get_text_config(decoder=True)

        def within(window: float) -> torch.Tensor:
            seen = torch.nn.functional.pad(ancestry, (len(self._cached), 0), value=True)
            keys = torch.cat([torch.arange(len(self._cached)).to(positions), positions])
            seen &= keys > positions[:, None] - window
            mask = torch.zeros_like(seen, dtype=dtype)
            return mask.masked_fill_(~seen, torch.finfo(dtype).min)[None, None]

        window = getattr(config, "sliding_window", None) or math.inf
        if positions.max() < window or not getattr(config, "layer_types", None):
            return within(window)
        return {"full_attention": within(math.inf), "sliding_attention": within(window)}


def _shared(prompts: Sequence[Ids]) -> int:
    """Return how many first ids are the same in all."""
    least, most = min(prompts), max(prompts)
    return next((at for at, token in enumerate(least) if token != most[at]), len(least))
