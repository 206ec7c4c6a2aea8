"""Finds what a template puts around any reply: a header, reasoning, and the end of the turn."""

import re
from functools import partial

from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.derivation.atoms import Atoms
from fstconstrain.frontends.tools.derivation.probes import (
    KEY,
    NAME,
    REASONING_KEYS,
    TEXT,
    THOUGHT,
    VALUE,
    Prober,
)
from fstconstrain.frontends.tools.wrapping import Reasoning

_CLOSING_TAG = re.compile(
    r"([<\[\u25c1]\|?)/([\w:]*(?:think|thought|reason)\w*\|?[>\]\u25b7])", re.I
)
_HEADER_ATOMS = 8


class Turn:
    def __init__(self, prober: Prober, atoms: Atoms) -> None:
        self._prober, self._atoms = prober, atoms
        self._header = prober.template.prompt() or ""
        self._key = next(filter(self._around_thought, REASONING_KEYS), REASONING_KEYS[0])
        self._markers = self._rendered_markers() or self._mentioned_markers()
        self.reasoning = None
        if self._markers:
            opener, closer = self._markers
            header = self._header.rstrip(BLANKS)
            self.reasoning = Reasoning(opener, closer, header.endswith(opener), self._key)
            if header.endswith((opener, closer)):
                self._header = header.removesuffix(closer).rstrip(BLANKS).removesuffix(opener)
        before, _, self._after_text = (prober.reply(text=TEXT) or "").partition(TEXT)
        self.before_text = self.opening(before)

    def opening(self, text: str) -> str:
        """Return a reply's start without the header, and without empty reasoning."""
        text = text[self._header_end(text) :].lstrip(BLANKS)
        for marker in self._markers or ():
            text = text.removeprefix(marker).lstrip(BLANKS)
        return text

    def endings(self, after_calls: str) -> tuple[str, str, str]:
        """Return what closes a text, what closes calls, and the end of the turn after those.

        Where calls do not end a turn as text does, their last tag stands for its end.
        """
        atoms = self._atoms
        after_text, after_calls = self._after_text.rstrip(BLANKS), after_calls.rstrip(BLANKS)
        stop = shared = atoms.suffix(after_text, after_calls)
        if after_text and not shared:
            stop = "".join(filter(atoms.is_tag, atoms.of(after_calls)[-1:]))
        texts = [after_text, after_calls.removesuffix(stop), stop]
        # Some templates go on after the turn, or end it only when another follows.
        for last in atoms.tags(shared)[-1:] or atoms.tags(self._prober.after_earlier_text())[:1]:
            if last in texts[1]:
                texts[1:] = texts[1].partition(last)[0], last
        if eos := getattr(self._prober.template.tokenizer, "eos_token", None):
            texts = [text.partition(eos)[0] for text in texts]
        return texts[0].strip(BLANKS), texts[1].rstrip(BLANKS), texts[2].strip(BLANKS)

    def _header_end(self, text: str) -> int:
        """A prompt may hold an instruction that a finished chat lacks, so try its end as well."""
        end = len(self._atoms.prefix(text, self._header))
        if self._header[end:].strip(BLANKS):
            atoms = self._atoms.of(self._header)
            for start in range(max(len(atoms) - _HEADER_ATOMS, 0), len(atoms)):
                last = "".join(atoms[start:])
                if self._atoms.is_tag(atoms[start]) and last in text:
                    return max(end, text.index(last) + len(last))
        return end

    def _around_thought(self, key: str) -> list[tuple[str, str, str]]:
        """Render reasoning before text and before a call, where the template does."""
        reply = partial(self._prober.reply, reasoning_key=key)
        replies = reply(text=TEXT), reply([(NAME, {KEY: VALUE})])
        return [each.partition(THOUGHT) for each in replies if each and THOUGHT in each]

    def _rendered_markers(self) -> tuple[str, str] | None:
        atoms = self._atoms
        parts = self._around_thought(self._key)
        if not parts:
            return None
        if len(parts) == 2:
            closer = atoms.prefix(parts[0][2], parts[1][2]).strip(BLANKS)
            # A word with which both text and calls start is theirs.
            both = (
                self._prober.reply(text=TEXT) or "",
                self._prober.reply([(NAME, {KEY: VALUE})]) or "",
            )
            word = atoms.prefix(*[each[self._header_end(each) :] for each in both]).strip(BLANKS)
            if not atoms.tags(word):
                closer = closer.removesuffix(word).rstrip(BLANKS)
        else:
            closer = "".join(atoms.tags(parts[0][2])[:1])
        before = parts[0][0].rstrip(BLANKS)
        opener = before[self._header_end(before) :].lstrip(BLANKS)
        if not opener and closer not in self._header:
            opener = self._header[len(atoms.prefix(self._header, parts[0][0])) :].strip(BLANKS)
        if not opener and (tags := atoms.tags(before)):
            # The prompt holds the opener too.
            opener = before[before.rindex(tags[-1]) :]
        return (opener, closer) if opener and closer else None

    def _mentioned_markers(self) -> tuple[str, str] | None:
        """Many templates only strip earlier reasoning, or only open it in the prompt."""
        if found := _CLOSING_TAG.search(self._prober.template.source):
            return found[1] + found[2], found[0]
        for opener in self._atoms.tags(self._header)[-1:]:
            if _CLOSING_TAG.fullmatch(closer := f"{opener[0]}/{opener[1:]}"):
                return opener, closer
        return None
