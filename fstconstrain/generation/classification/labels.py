"""The labels, and the ways in which a model may write each."""

import re
import string
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum, EnumType
from typing import Any, Literal, NamedTuple, get_args, get_origin

from fstconstrain.decoding.forced_tokens import split
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.choice import checked_options, enum_members
from fstconstrain.vocabulary import Detokenizer, Vocabulary

Ids = tuple[int, ...]

_ENDS_A_LABEL = re.compile(r"""[ \t]*[\r\n]|[.,;!"`*)\]}]|。|，""".encode())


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
        values = texts = checked_options(labels)
    by_text: dict[str, Any] = {}
    for text, value in zip(map(str.strip, texts), values, strict=True):
        if not text or text in by_text:
            fault = f"the label {text!r} is given twice" if text else "a label is blank"
            raise ConstraintError(f"{fault}; give each label a text of its own")
        by_text[text] = value
    return by_text


def spellings_of(
    labels: Sequence[str], vocabulary: Vocabulary, start: Detokenizer, spaces: Sequence[str]
) -> list[Spelling]:
    """Return the tokenizer's split of each usual case of each label, after each of `spaces`.

    They are sorted, so that neighbours share their first tokens.
    """
    owners: dict[Ids, int] = {}
    for text, label in _cases(labels).items():
        for data in (f"{space}{text}".encode() for space in spaces):
            if ids := tuple(split(data, vocabulary, start, ())):
                owners[ids] = label
    if missing := set(range(len(labels))).difference(owners.values()):
        raise ConstraintError(
            f"this tokenizer cannot write the label {labels[min(missing)]!r}; "
            "spell it with characters that the model knows"
        )
    following: dict[Ids, set[int]] = defaultdict(set)
    for ids in owners:
        for length in range(1, len(ids)):
            following[ids[:length]].add(ids[length])
    return [Spelling(ids, owners[ids], tuple(following[ids])) for ids in sorted(owners)]


def _cases(labels: Sequence[str]) -> dict[str, int]:
    """A text that several labels could have counts only for the one that is written just so."""
    claims: dict[str, set[int]] = defaultdict(set)
    for index, label in enumerate(labels):
        cases = [label.lower(), label.capitalize(), string.capwords(label, " ")]
        for case in cases + [label.upper()] * label.isalpha():
            claims[case].add(index)
    alone = {case: min(owners) for case, owners in claims.items() if len(owners) == 1}
    return alone | {label: index for index, label in enumerate(labels)}


def ending_tokens(vocabulary: Vocabulary) -> list[int]:
    """Return EOS, and the tokens that begin with a line break or with closing punctuation."""
    texts = (at for at, data in enumerate(vocabulary.tokens) if data and _ENDS_A_LABEL.match(data))
    return sorted({*texts, *vocabulary.eos_token_ids})
