"""How a BPE tokenizer splits a text into tokens, read from its `tokenizers` engine."""

import json
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary._tables import read_merges

_Config = dict[str, Any]

_BYTE_LEVEL_WORDS = r"'s|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+"


@dataclass(frozen=True)
class SplitRules:
    """Added tokens are cut out first, the rest is cut into words, and each word is merged."""

    added: dict[int, bytes]
    """The text of each added token that is not special. The leftmost and longest is cut out."""
    patterns: tuple[str, ...]
    """Regexes in Oniguruma's syntax. Each in turn cuts at both ends of its every match."""
    merges: "array[int]"
    """The ids of the left part, the right part and the result of each merge, by rank."""
    merges_bytes: bool
    """Whether merging starts from bytes, rather than from characters."""
    fallback_ids: tuple[int, ...] = ()
    """The single bytes that make up a character which has no token."""
    keeps_whole_words: bool = False
    """Whether a word that is a token stays whole, whatever the merges would make of it."""
    adds_space: bool = False
    """Whether a space is put before the text."""


def read_split_rules(backend: Any) -> SplitRules:
    """Read a `tokenizers.Tokenizer`, or refuse it with the reason."""
    kind = type(backend.model).__name__
    if kind != "BPE":
        raise ConstraintError(f"its model is {kind}, not BPE")
    state = backend.model.__getstate__()
    model = json.loads(state[: state.index(b',"vocab":{')] + b"}")
    for option in "dropout", "continuing_subword_prefix", "end_of_word_suffix":
        if model.get(option):
            raise ConstraintError(f"its BPE model has {option} set")
    steps = _Steps()
    for step in _listed(backend.normalizer, "normalizers"):
        steps.normalize(step)
    for step in _listed(backend.pre_tokenizer, "pretokenizers"):
        steps.pre_tokenize(step)

    names = [f"<0x{byte:02X}>" for byte in range(256)] if model.get("byte_fallback") else []
    return SplitRules(
        added=_added_texts(backend, steps.space),
        patterns=tuple(steps.patterns),
        merges=read_merges(state),
        merges_bytes=steps.is_byte_level,
        fallback_ids=tuple(at for at in map(backend.model.token_to_id, names) if at is not None),
        keeps_whole_words=bool(model.get("ignore_merges")),
        adds_space=steps.adds_space,
    )


def _listed(component: Any, key: str) -> Iterator[_Config]:
    """Yield the steps of a normalizer or a pre-tokenizer."""
    try:
        pending = [] if component is None else [json.loads(component.__getstate__())]
    except Exception:  # The library raises this very class.
        raise ConstraintError("it prepares a text with custom Python code") from None
    while pending:
        step = pending.pop()
        if step["type"] == "Sequence":
            pending += reversed(step[key])
        else:
            yield step


class _Steps:
    """What happens to a text before it is merged."""

    def __init__(self) -> None:
        self.patterns: list[str] = []
        self.space = " "
        """What the normalizer writes for a space."""
        self.adds_space = False
        self.is_byte_level = False
        self._is_respelled = False

    def normalize(self, step: _Config) -> None:
        match step:
            case {"type": "NFC" | "NFKC"}:
                pass  # A text that these would change has no split of its own.
            case {"type": "Replace", "pattern": {"String": " "}, "content": "▁"}:
                self.space, self._is_respelled = "▁", True
            case {"type": "Prepend", "prepend": "▁"}:
                self.adds_space = True
            case _:
                raise ConstraintError(f"its normalizer {step['type']} changes the text")

    def pre_tokenize(self, step: _Config) -> None:
        match step:
            case {"type": "Split", "pattern": {"String": " "}} if self.space != " ":
                pass  # No space is left to find.
            case {"type": "Digits"} if not self.is_byte_level:
                self.patterns.append(r"\p{N}" if step["individual_digits"] else r"\p{N}+")
            case {"type": "Metaspace", "replacement": "▁"} if not self.is_byte_level:
                self.adds_space |= step["prepend_scheme"] != "never"
                self.patterns += [" [^ ]*"] * step["split"]
                self._is_respelled = True
            case _ if self._is_respelled:
                raise ConstraintError(f"its pre-tokenizer {step['type']} cuts a respelled text")
            case {"type": "ByteLevel"} if not (step["add_prefix_space"] and self.patterns):
                self.patterns += [_BYTE_LEVEL_WORDS] * step["use_regex"]
                self.adds_space |= step["add_prefix_space"]
                self.is_byte_level = self._is_respelled = True
            case {"type": "Split", "pattern": {"Regex": pattern}} if _keeps_matches(step):
                self.patterns.append(pattern)
            case _:
                raise ConstraintError(f"its pre-tokenizer {json.dumps(step):.120} is unsupported")


def _keeps_matches(step: _Config) -> bool:
    return bool(
        step["behavior"] == "Isolated" or (step["behavior"] == "Removed" and step["invert"])
    )


def _added_texts(backend: Any, space: str) -> dict[int, bytes]:
    texts = {}
    for token_id, token in backend.get_added_tokens_decoder().items():
        if token.special:
            continue
        if token.lstrip or token.rstrip or token.single_word:
            raise ConstraintError(
                f"its added token {token.content!r} depends on the text beside it"
            )
        text = token.content.replace(space, " ") if token.normalized else token.content
        texts[token_id] = text.encode()
    return texts
