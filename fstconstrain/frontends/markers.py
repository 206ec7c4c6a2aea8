"""Markers such as `</think>`, which one vocabulary has as a special token and another as text.

A special token decodes to its name, so the first occurrence of that name in the text must be
the marker itself, however it was written.
"""

import re
from collections.abc import Iterable, Sequence

from fstconstrain.errors import ConstraintError
from fstconstrain.expression import build
from fstconstrain.expression.nodes import Expression, Token
from fstconstrain.expression.tokens import SpecialToken
from fstconstrain.frontends.regex import text_without
from fstconstrain.limits import check_limit

TAG = r'<\|"\|>|<[^<>\s$"]+>|\[/?[A-Z][A-Z_]*\]'
"""What looks like the name of a special token."""
_TAG = re.compile(TAG)
_WORD_IN_BARS = re.compile(r"\uff5c\w+\uff5c")


def checked_text(text: object, what: str) -> str:
    """Return `text` as an ordinary `str`, if it is one that a model can write."""
    if not isinstance(text, str) or not text:
        raise ConstraintError(f"{what} must be a non-empty str, not {text!r:.80}")
    check_limit("max_states", len(text), f"the length of {what}")
    try:
        return text.encode().decode()
    except UnicodeEncodeError:
        raise ConstraintError(f"{what} holds a lone surrogate; remove it") from None


def special(name: str) -> Expression:
    return Token(SpecialToken(name))


def text_or_special(marker: str) -> Expression:
    """The special token of this name, or the text, in which any tag may be a special token."""
    names = tags_in(marker)
    written = with_specials(marker, names)
    return written if marker in names else build.choice([written, special(marker)])


def tags_in(text: str) -> frozenset[str]:
    """Guess which parts of a text may be special tokens, where no tokenizer says."""
    return frozenset((*_TAG.findall(text), *_WORD_IN_BARS.findall(text)))


def with_specials(text: str, names: Iterable[str]) -> Expression:
    """Match a text, in which each of `names` may be written as the special token."""
    present = {name for name in names if name in text}
    if not present:
        return build.literal(text)
    longest = max(sorted(present), key=len)
    present.remove(longest)
    either = build.choice([with_specials(longest, present), special(longest)])
    first, *others = (with_specials(part, present) for part in text.split(longest))
    return build.sequence(first, *[each for part in others for each in (either, part)])


def any_of(texts: Iterable[str]) -> str:
    """Return a pattern for `re` that finds the longest of some texts."""
    ordered = sorted(texts, key=lambda text: (-len(text), text))
    return "|".join(map(re.escape, ordered)) if ordered else "(?!)"


def text_without_any(markers: Iterable[str]) -> Expression:
    parts = [text_without(marker) for marker in dict.fromkeys(markers)]
    return build.intersect(*parts) if parts else build.ANY_TEXT


def text_before(marker: str, others: Sequence[str] = ()) -> Expression:
    """Text after which `marker` would occur for the first time, and before any of `others`."""
    # Before "aba", the text may not end in "ab": the marker would then occur two places early.
    early: list[Expression] = []
    size = 0
    for rival in dict.fromkeys((marker, *others)):
        for cut in range(1, len(rival)):
            if marker.startswith(rival[cut:]):
                size += cut
                check_limit("max_states", size, "the ways in which the marker overlaps itself")
                early.append(build.literal(rival[:cut]))
    text = text_without_any((marker, *others))
    return build.subtract(text, build.sequence(build.ANY_TEXT, build.choice(early)))
