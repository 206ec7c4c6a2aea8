"""`classify`: from texts to labels, with a probability for each."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import torch
from tqdm.auto import tqdm

from fstconstrain.errors import ConstraintError
from fstconstrain.generation.arguments import checked_count
from fstconstrain.generation.classification.labels import ending_tokens, read_labels, spellings_of
from fstconstrain.generation.classification.passes import Question
from fstconstrain.generation.classification.prompts import check_prompt, default_prompt, filled
from fstconstrain.generation.classification.rows import row_passes
from fstconstrain.generation.classification.tree import Tree, takes_trees
from fstconstrain.generation.prompts import Encoder, is_chat
from fstconstrain.generation.settings import SECONDS_BEFORE_PROGRESS_BAR, Settings
from fstconstrain.vocabulary import Vocabulary

_WANTS_A_SPACE = re.compile(rb"[\w.,:;!?=>)-]")


@dataclass(frozen=True)
class Classification:
    """The likeliest label of one text."""

    label: Any
    probabilities: dict[Any, float]
    """For every label, in the order given. They add up to 1."""


def classify(
    model: Any,
    tokenizer: Any,
    texts: str | Iterable[str],
    labels: Any,
    *,
    prompt: str | Sequence[Mapping[str, Any]] | None = None,
    calibrate: bool | Literal["batch"] = True,
    chat_template: bool | Mapping[str, Any] = True,
    batch_size: int = 8,
    progress: bool = True,
) -> Any:
    """Give each label its probability as the model's answer. A list of texts gives a list.

    Args:
        model: A transformers model that can generate.
        tokenizer: Its tokenizer.
        texts: A string, or several.
        labels: Strings, an `Enum` class or a `Literal`.
        prompt: A string or chat messages, with "{text}" in it. The default lists the labels.
        calibrate: Divide each probability by the one that the label has for an empty input. "batch"
            divides by its geometric mean over `texts`, which suits evenly spread labels.
        chat_template: False to use a string as it is, or options for `apply_chat_template`.
        batch_size: The most texts that go through the model at once.
        progress: Show a progress bar once the run has taken a few seconds.
    """
    listed, by_text = _listed_texts(texts), read_labels(labels)
    if not (type(calibrate) is bool or calibrate == "batch"):
        raise ConstraintError(f'calibrate must be True, False or "batch", not {calibrate!r:.80}')
    if calibrate == "batch" and len(listed) == 1:
        raise ConstraintError('calibrate="batch" compares texts, so it needs several; use True')
    asker = _Asker(model, tokenizer, list(by_text), prompt, chat_template, batch_size)
    if not listed:
        return []
    questions = [asker.question(text, f"texts[{at}]") for at, text in enumerate(listed)]
    empty = [asker.question("", "the prompt")] if calibrate is True else []
    with torch.no_grad():
        priors = list(asker.logprobs(empty))
        bar = partial(tqdm, unit="text", delay=SECONDS_BEFORE_PROGRESS_BAR, disable=not progress)
        logprobs = torch.stack(list(bar(asker.logprobs(questions), total=len(questions))))
    if calibrate == "batch":
        # In a mean of the probabilities, one text that is sure of a label would outweigh the rest.
        priors = [logprobs.mean(dim=0)]
    probabilities = (logprobs - sum(priors)).softmax(dim=1)
    if probabilities.isnan().any():
        raise ConstraintError("the model's logits are not finite; load it in bfloat16 or float32")
    values = list(by_text.values())
    results = [
        Classification(values[int(line.argmax())], dict(zip(values, line.tolist(), strict=True)))
        for line in probabilities
    ]
    return results[0] if isinstance(texts, str) else results


def _listed_texts(texts: Any) -> list[str]:
    if not isinstance(texts, Iterable) or isinstance(texts, Mapping | bytes):
        raise ConstraintError(f"texts must be a string or strings, not {type(texts).__name__}")
    listed = [texts] if isinstance(texts, str) else list(texts)
    for index, text in enumerate(listed):
        if not isinstance(text, str):
            raise ConstraintError(f"texts[{index}] must be a string, not {text!r:.80}")
    return listed


class _Asker:
    """Puts the same question about any text to one model."""

    def __init__(
        self,
        model: Any,
        tokenizer: Any,
        labels: list[str],
        prompt: Any,
        chat_template: bool | Mapping[str, Any],
        batch_size: int,
    ) -> None:
        self._model = model
        self._settings = Settings(model, {})
        self._encoder = Encoder(tokenizer, chat_template, self._settings)
        if prompt is None:
            prompt = default_prompt(labels, self._encoder.can_chat)
        check_prompt(prompt)
        self._prompt = prompt
        if is_chat(prompt) and prompt[-1]["role"] == "assistant" and self._encoder.can_chat:
            options = chat_template if isinstance(chat_template, Mapping) else {}
            options = {"continue_final_message": True, **options}
            self._encoder = Encoder(tokenizer, options, self._settings)
        self._vocabulary = vocabulary = Vocabulary.from_tokenizer(tokenizer, model)
        self._endings = torch.tensor(ending_tokens(vocabulary))
        self._label_count = len(labels)
        self._spellings = cache(partial(spellings_of, labels, vocabulary))
        self._tree = Tree(model, checked_count("batch_size", batch_size, 1))

    def question(self, text: str, name: str) -> Question:
        ids, vocabulary = self._encoder.encode(filled(self._prompt, text)).ids, self._vocabulary
        if self._model.config.is_encoder_decoder:
            spellings = self._spellings(vocabulary.start, ("",))
        else:
            # The model expects a last space to be part of the label's first token.
            while len(ids) > 1 and set(self._text_of(ids[-1])) == set(b" "):
                ids.pop()
            spellings = self._spellings(vocabulary.mid_text, self._spaces_after(ids[-1]))
        if max(len(each.ids) for each in spellings) >= self._settings.most_steps(len(ids)):
            raise ConstraintError(
                f"{name} makes {len(ids):,} tokens, which leaves no room for a label in the "
                "model's context; shorten the text or the prompt"
            )
        return Question(tuple(ids), spellings)

    def logprobs(self, questions: list[Question]) -> Iterator[torch.Tensor]:
        """Yield the log-probabilities of the labels for each question."""
        if not questions:
            return
        passes = self._tree.passes if takes_trees(self._model) else partial(row_passes, self._model)
        found = (at for each in passes(questions) for at in each.logprobs(self._endings).tolist())
        for question in questions:
            by_label: list[list[float]] = [[] for _ in range(self._label_count)]
            for spelling in question.spellings:
                by_label[spelling.label].append(next(found))
            yield torch.stack([torch.tensor(at).double().logsumexp(dim=0) for at in by_label])

    def _spaces_after(self, token: int) -> tuple[str, str]:
        """Return what may come between a prompt's last token and a label, the usual one first."""
        if text := self._text_of(token):
            is_spaced = _WANTS_A_SPACE.match(text[-1:]) is not None
        else:
            is_spaced = self._vocabulary.start.opens_text
        return (" ", "") if is_spaced else ("", " ")

    def _text_of(self, token: int) -> bytes:
        return (self._vocabulary.tokens[token] if token < self._vocabulary.size else None) or b""
