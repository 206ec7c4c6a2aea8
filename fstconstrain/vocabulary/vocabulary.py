"""The `Vocabulary` class."""

from __future__ import annotations

import operator
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from typing import Any

from fstconstrain.drawing import DEFAULT_MAX_STATES, Picture, detokenizer_graph
from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary.detokenizer import Detokenizer
from fstconstrain.vocabulary.models import end_token_ids, logits_width
from fstconstrain.vocabulary.reading import Encode, Reading, read_tokenizer, text_tokenizer
from fstconstrain.vocabulary.split_rules import SplitRules

_VARIANTS_PER_TOKENIZER = 4


@dataclass(frozen=True)
class ImageTokens:
    """The ids with which a multimodal model writes an image: `begin`, some of `body`, `end`."""

    begin: int
    body: Sequence[int]
    end: int

    def __post_init__(self) -> None:
        begin, end = _each_id([self.begin, self.end], "an image's begin and end")
        body = _ids(self.body, "an image's body")
        if not body:
            raise ConstraintError("an image's body needs at least one token id")
        object.__setattr__(self, "begin", begin)
        object.__setattr__(self, "body", body)
        object.__setattr__(self, "end", end)

    @property
    def ids(self) -> tuple[int, ...]:
        """All the ids, whatever their role."""
        return (self.begin, *self.body, self.end)


class Vocabulary:
    """What each token id adds to the decoded text. It never changes once it is made.

    Args:
        tokens: The bytes of each id, or None for an id that is not text.
        eos_token_ids: The ids that end an output. They are never read as text.
        special_tokens: The ids that a constraint may ask for by name.
        first_tokens: The bytes of each id as the first of an output, if those differ.
        image_tokens: The ids that `IMAGE` matches.
        closing: Bytes that decoding drops from the end, such as the space that `</w>` stands for.
            Every output that is not empty then ends in them.
    """

    def __init__(
        self,
        tokens: Iterable[bytes | None],
        eos_token_ids: int | Iterable[int],
        *,
        special_tokens: Mapping[str, int] | None = None,
        first_tokens: Iterable[bytes | None] | None = None,
        image_tokens: ImageTokens | None = None,
        closing: bytes = b"",
    ) -> None:
        if type(closing) is not bytes or not closing.isascii():
            raise ConstraintError(f"closing must be ASCII bytes, not {closing!r:.80}")
        self.closing = closing
        self.tokens = _token_bytes(tokens, "tokens")
        self.size = len(self.tokens)
        first = self.tokens if first_tokens is None else _token_bytes(first_tokens, "first_tokens")
        if len(first) != self.size:
            raise ConstraintError(f"first_tokens has {len(first)} ids and tokens {self.size}")
        self.eos_token_ids = _ids(eos_token_ids, "eos_token_ids", self.size)
        self.special_tokens = _named_ids(special_tokens, self.size)
        self.image_tokens = image_tokens
        _image_ids(image_tokens, self.size)
        self.mid_text = self.start = Detokenizer(self.tokens, self.eos_token_ids)
        if first != self.tokens:
            self.start = Detokenizer(first, self.eos_token_ids, then=self.mid_text)
        self.encode: Encode | None = None
        """The tokenizer's own split of a text. A pickle leaves it behind."""
        self.read_rules: Callable[[], SplitRules] | None = None
        """Reads `split_rules`, which takes a while. A pickle leaves it behind."""

    @cached_property
    def split_rules(self) -> SplitRules:
        """How the tokenizer splits a text. A pickle takes them along once they have been read."""
        if self.read_rules is None:
            raise ConstraintError(
                "its merges are unknown, as it has no `tokenizers` backend, was given as a list "
                "of bytes, or was pickled before canonical=True was first used"
            )
        return self.read_rules()

    @property
    def first_tokens(self) -> tuple[bytes | None, ...]:
        """The constructor's argument of that name, or else `tokens`."""
        return self.start.tokens

    @classmethod
    def from_tokenizer(
        cls,
        tokenizer: Any,
        model: Any = None,
        *,
        eos_token_ids: int | Iterable[int] | None = None,
        image_tokens: ImageTokens | None = None,
    ) -> Vocabulary:
        """Return the vocabulary of a transformers tokenizer, built once and freed with it.

        The size and the EOS ids are the model's if it is given, and else the tokenizer's.
        """
        tokenizer = text_tokenizer(tokenizer)
        if isinstance(model, str | PathLike):
            raise ConstraintError(f"model must be the loaded model, not its name {model!r:.80}")
        if eos_token_ids is None:
            eos_token_ids = end_token_ids(tokenizer, model)
        end_ids = _ids(eos_token_ids, "eos_token_ids")
        image_ids = _image_ids(image_tokens)
        with _lock:
            if tokenizer not in _built or not _built[tokenizer][0].is_current(tokenizer):
                _built[tokenizer] = read_tokenizer(tokenizer), {}
            reading, variants = _built[tokenizer]
            size = logits_width(model) or max(len(reading.tokens), max(image_ids, default=0) + 1)
            key = size, end_ids, image_tokens
            if key not in variants:
                if len(variants) >= _VARIANTS_PER_TOKENIZER:
                    del variants[next(iter(variants))]
                variants[key] = _fitted(reading, *key)
            return variants[key]

    def decode(self, token_ids: Iterable[int]) -> str:
        """Return the text that a constraint sees in a run of new ids, up to the first EOS.

        A special token reads as its name, and any other id without text as nothing.
        """
        return (
            self.bytes_of(token_ids, self.start).removesuffix(self.closing).decode(errors="replace")
        )

    def bytes_of(self, token_ids: Iterable[int], detokenizer: Detokenizer) -> bytes:
        """Like `decode`, from any start, with the closing and without making text of the bytes."""
        parts = []
        for token_id in _each_id(token_ids, "token_ids", self.size):
            if token_id in self.eos_token_ids:
                break
            token = detokenizer.tokens[token_id]
            parts.append(self._names.get(token_id, b"") if token is None else token)
            detokenizer = detokenizer.following
        return b"".join(parts)

    def to_fst(self) -> Any:
        """Return the detokenizing transducer, from tokens to bytes, as a `pynini.Fst`."""
        from fstconstrain.vocabulary.fst import detokenizing_fst

        return detokenizing_fst(self.start, self.eos_token_ids)

    def draw(self, *, max_states: int = DEFAULT_MAX_STATES) -> Picture:
        """Draw the detokenizing transducer, or that of the first few tokens."""
        ends = self.eos_token_ids
        texts = (token for at, token in enumerate(self.tokens) if token and at not in ends)
        return Picture([detokenizer_graph(texts, max_states)], repr(self))

    @cached_property
    def _names(self) -> dict[int, bytes]:
        return {token_id: name.encode() for name, token_id in self.special_tokens.items()}

    def __len__(self) -> int:
        return self.size

    def __repr__(self) -> str:
        return f"<Vocabulary of {self.size:,} tokens, EOS {list(self.eos_token_ids)}>"

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, str]:
        return self.draw()._repr_mimebundle_()

    def __reduce__(self) -> tuple[Any, ...]:
        make = partial(
            Vocabulary,
            special_tokens=self.special_tokens,
            first_tokens=self.start.tokens if self.start.opens_text else None,
            image_tokens=self.image_tokens,
            closing=self.closing,
        )
        rules = vars(self).get("split_rules")
        return make, (self.tokens, self.eos_token_ids), rules and {"split_rules": rules}

    def __deepcopy__(self, memo: dict[int, Any]) -> Vocabulary:
        return self


_Variants = dict[tuple[int, tuple[int, ...], ImageTokens | None], Vocabulary]
_built: weakref.WeakKeyDictionary[Any, tuple[Reading, _Variants]] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def _fitted(
    reading: Reading, size: int, end_ids: tuple[int, ...], image_tokens: ImageTokens | None
) -> Vocabulary:
    """Cut or pad a tokenizer's ids to a model's width."""
    not_text = (*_ids(end_ids, "eos_token_ids", size), *_image_ids(image_tokens, size))

    def fit(tokens: list[bytes | None]) -> list[bytes | None]:
        fitted = tokens[:size] + [None] * (size - len(tokens))
        for token_id in not_text:
            fitted[token_id] = None
        return fitted

    vocabulary = Vocabulary(
        fit(reading.tokens),
        end_ids,
        special_tokens={name: at for name, at in reading.special_tokens.items() if at < size},
        first_tokens=None if reading.first_tokens is reading.tokens else fit(reading.first_tokens),
        image_tokens=image_tokens,
        closing=reading.closing,
    )
    vocabulary.encode, vocabulary.read_rules = reading.encode, reading.read_rules
    return vocabulary


def _token_bytes(tokens: Iterable[bytes | None], what: str) -> tuple[bytes | None, ...]:
    if not isinstance(tokens, Iterable) or isinstance(tokens, Mapping):
        raise ConstraintError(f"{what} must list the bytes of each id, in order")
    listed = tuple(tokens)
    if not listed:
        raise ConstraintError(f"{what} is empty; list the bytes of each id")
    for token_id, token in enumerate(listed):
        if token is not None and type(token) is not bytes:
            raise ConstraintError(
                f"{what}[{token_id}] is {token!r}; give bytes, or None for an id that is not text"
            )
    return listed


def _each_id(ids: Any, what: str, size: int | None = None) -> list[int]:
    if hasattr(ids, "tolist"):
        ids = ids.tolist()
    try:
        checked = list(map(operator.index, ids if isinstance(ids, Iterable) else [ids]))
    except TypeError:
        raise ConstraintError(f"{what} must be integer token ids, not {ids!r:.80}") from None
    for token_id in checked:
        if token_id < 0 or (size is not None and token_id >= size):
            where = "negative" if token_id < 0 else f"outside the vocabulary of {size} tokens"
            raise ConstraintError(f"the id {token_id} in {what} is {where}")
    return checked


def _ids(ids: int | Iterable[int], what: str, size: int | None = None) -> tuple[int, ...]:
    """Check one id or several, and drop the repeats."""
    return tuple(dict.fromkeys(_each_id(ids, what, size)))


def _image_ids(image_tokens: ImageTokens | None, size: int | None = None) -> tuple[int, ...]:
    if image_tokens is None:
        return ()
    if not isinstance(image_tokens, ImageTokens):
        raise ConstraintError("image_tokens must be an ImageTokens(begin, body, end)")
    return image_tokens.ids if size is None else _ids(image_tokens.ids, "image_tokens", size)


def _named_ids(names: Mapping[str, int] | None, size: int) -> dict[str, int]:
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(name, str) and name for name in names):
        raise ConstraintError("special_tokens must map names, as non-empty strings, to ids")
    return dict(zip(names, _each_id(list(names.values()), "special_tokens", size), strict=True))
