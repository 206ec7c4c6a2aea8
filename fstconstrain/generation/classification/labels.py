"""The labels, and the ways in which a model may write each."""

import re
import string
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, EnumType
from itertools import product
from typing import Any, Literal, NamedTuple, get_args, get_origin

from fstconstrain.decoding.forced_tokens import split
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.choice import checked_options, enum_members
from fstconstrain.vocabulary import Detokenizer, Vocabulary

Ids = tuple[int, ...]

_ENDS_A_LABEL = re.compile(r"""[ \t]*[\r\n]|[.,;!"`*)\]}]|。|，""".encode())
# Rarer spellings are counted only while the trie stays this small, since each node costs a token.
_MOST_NODES = 512
_CASES_ALWAYS_COUNTED = 2


class Spelling(NamedTuple):
    ids: Ids
    label: int
    longer: Ids
    """The tokens with which other spellings go on from this one. They do not end it."""


def read_labels(labels: Any) -> dict[str, Any]:
    """Return the labels by their texts."""
    if isinstance(labels, EnumType):
        members = enum_members(labels)
        texts, values = checked_options(members), list[Any](members.values())
    elif get_origin(labels) is Literal:
        values = list(get_args(labels))
        texts = checked_options(str(at.value if isinstance(at, Enum) else at) for at in values)
    else:
        values = texts = checked_options(_listed(labels))
    by_text: dict[str, Any] = {}
    for text, value in zip(map(str.strip, texts), values, strict=True):
        if not text or text in by_text:
            fault = f"the label {text!r} is given twice" if text else "a label is blank"
            raise ConstraintError(f"{fault}; give each label a text of its own")
        by_text[text] = value
    return by_text


def _listed(labels: Any) -> list[Any]:
    # A mapping's values, such as descriptions, would be dropped unseen.
    is_list = isinstance(labels, Iterable) and not isinstance(labels, str | bytes | Mapping)
    listed = list(labels) if is_list else []
    if not listed or not all(isinstance(label, str | Enum) for label in listed):
        raise ConstraintError(
            "labels must be a list of strings, an Enum class, or a Literal such as "
            f"Literal[1, 2, 3], not {labels!r:.80}"
        )
    return listed


def spellings_of(
    labels: Sequence[str], vocabulary: Vocabulary, start: Detokenizer, spaces: Sequence[str]
) -> list[Spelling]:
    """Return the tokenizer's split of each case of each label, after each of `spaces`.

    The first space is the usual one. The result is sorted, so neighbours share their first tokens.
    """
    owners: dict[Ids, int] = {}
    for rank, (space, texts) in enumerate(product(spaces, _cases(labels))):
        splits = {text: split(f"{space}{text}".encode(), vocabulary, start, ()) for text in texts}
        more = owners | {tuple(ids): texts[text] for text, ids in splits.items() if ids}
        if rank >= _CASES_ALWAYS_COUNTED and len(_following(more)) > _MOST_NODES:
            break
        owners = more
    if missing := set(range(len(labels))).difference(owners.values()):
        raise ConstraintError(
            f"this tokenizer cannot write the label {labels[min(missing)]!r}; "
            "spell it with characters that the model knows"
        )
    following = _following(owners)
    return [Spelling(ids, owners[ids], tuple(following[ids])) for ids in sorted(owners)]


def _following(spellings: Iterable[Ids]) -> dict[Ids, set[int]]:
    """Return the trie of some spellings, as the tokens that follow each node."""
    following: dict[Ids, set[int]] = defaultdict(set)
    for ids in spellings:
        for length in range(1, len(ids) + 1):
            following[ids[:length]].update(ids[length : length + 1])
    return following


def _cases(labels: Sequence[str]) -> list[dict[str, int]]:
    """Return the labels' numbers by their texts in each case, the most usual case first.

    A text that several labels could have counts only for the one that is written just so.
    """
    by_label = list(map(_in_each_case, labels))
    claims = Counter(text for texts in by_label for text in set(texts))
    return [
        {text: at for at, text in enumerate(texts) if claims[text] == 1 or text == labels[at]}
        for texts in zip(*by_label, strict=True)
    ]


def _in_each_case(label: str) -> list[str]:
    if "_" in label:  # A name from a program gets no capitals.
        return [label, label, label.lower(), label, label]
    upper = label.upper() if label.isalpha() else label
    return [label, label.capitalize(), label.lower(), string.capwords(label, " "), upper]


def ending_tokens(vocabulary: Vocabulary) -> list[int]:
    """Return EOS, and the tokens that begin with a line break or with closing punctuation."""
    texts = (at for at, data in enumerate(vocabulary.tokens) if data and _ENDS_A_LABEL.match(data))
    return sorted({*texts, *vocabulary.eos_token_ids})
