"""From a request's spec to a compiled constraint, with bounded caches."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from fstconstrain.constraint import Constraint
from fstconstrain.decoding import CompiledConstraint
from fstconstrain.integrations.serving.settings import Settings
from fstconstrain.integrations.serving.specs import Spec, read_spec
from fstconstrain.limits import get_limits
from fstconstrain.vocabulary import Vocabulary
from fstconstrain.vocabulary.reading import read_tokenizer, text_tokenizer

# Each set of stop tokens has a vocabulary of its own, of up to 40 MB.
_VOCABULARIES = 8
_BYTES_PER_CHARACTER = 160
_BYTES_PER_ENTRY = 8192


def estimated_bytes(spec: Spec) -> int:
    return _BYTES_PER_ENTRY + _BYTES_PER_CHARACTER * len(spec.text)


class Compiler:
    """Compiles for one model, whose logits have `size` columns. Threads may share it."""

    def __init__(self, tokenizer: Any, size: int, settings: Settings) -> None:
        self.settings = settings
        self._tokenizer = tokenizer = text_tokenizer(tokenizer)
        reading = read_tokenizer(tokenizer)
        self._tokens = reading.tokens[:size] + [None] * (size - len(reading.tokens))
        self._special = {name: at for name, at in reading.special_tokens.items() if at < size}
        self._eos_ids = frozenset({tokenizer.eos_token_id} - {None})
        self._vocabulary = lru_cache(_VOCABULARIES)(self._new_vocabulary)
        self._vocabulary_lock = threading.Lock()
        self._cache: OrderedDict[Spec, Constraint] = OrderedDict()
        self._cached_bytes = 0
        self._cache_lock = threading.Lock()

    def vocabulary(self, stop_ids: Iterable[int] = ()) -> Vocabulary:
        """Return the vocabulary in which EOS and these ids end an output, and are not text."""
        ends = self._eos_ids.union(at for at in stop_ids if 0 <= at < len(self._tokens))
        with self._vocabulary_lock:
            return self._vocabulary(ends)

    def compile(self, spec: Spec, stop_ids: Iterable[int] = ()) -> CompiledConstraint:
        with self._cache_lock:
            if (constraint := self._cache.get(spec)) is not None:
                self._cache.move_to_end(spec)
        if constraint is None:
            constraint = read_spec(spec, self.settings, self._tokenizer)
            self._keep(spec, constraint)
        # A constraint keeps its states and their rows, so this costs next to nothing.
        return constraint.compile(self.vocabulary(stop_ids))

    def clear(self) -> None:
        with self._cache_lock:
            self._cache.clear()
            self._cached_bytes = 0

    def _new_vocabulary(self, ends: frozenset[int]) -> Vocabulary:
        # A server decodes an output as going on from its prompt, so no leading space is stripped.
        return Vocabulary(self._tokens, sorted(ends), special_tokens=self._special)

    def _keep(self, spec: Spec, constraint: Constraint) -> None:
        room = get_limits().max_cache_bytes
        with self._cache_lock:
            if spec in self._cache or estimated_bytes(spec) > room:
                return
            self._cache[spec] = constraint
            self._cached_bytes += estimated_bytes(spec)
            while self._cached_bytes > room:
                self._cached_bytes -= estimated_bytes(self._cache.popitem(last=False)[0])
