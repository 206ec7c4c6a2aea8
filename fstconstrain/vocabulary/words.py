"""A pre-tokenizer as a finite automaton, which checks that a text is cut where it would cut it.

It reads a character together with the boundary before it. A regex picks its match by looking any
distance ahead, so a cut leaves a debt: every choice that the regex would have preferred must go on
to fail. A state holds the choices that are open in the current word, and those that must fail.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary.word_patterns import Instruction, WordPattern

_CODE_POINTS = 0x110000
# Beyond these, Unicode assigns nothing but private use, so the last code point stands for all.
_ASSIGNED = range(0xD800), range(0xE000, 0x34000), range(0xE0000, 0xE0200), [_CODE_POINTS - 1]
_MOST_CLASSES = 64
_MOST_STATES = 2000

_Class = frozenset[str]
"""Characters that no pattern tells apart, as the sets that hold them. No set holds the end."""
_END: _Class = frozenset()


class Boundary(IntEnum):
    JOIN = 0
    CUT = 1
    EITHER = 2


class Words(NamedTuple):
    """The minimal automaton. It starts in state 0, and has no dead ends."""

    classes: NDArray[np.uint8]
    """The class of each code point."""
    table: NDArray[np.int32]
    """For a state, a boundary and a class, the next state or -1."""
    may_end: NDArray[np.bool_]
    is_settled: NDArray[np.bool_]
    """Whether a state has no debts: every text can follow, if it is cut at the right places."""


class _Scan(NamedTuple):
    """Where one pattern stands."""

    choices: tuple[Instruction, ...] | None
    """None at the start, and empty in text that lies between two matches."""
    must_fail: frozenset[Instruction] = frozenset()


_Scans = tuple[_Scan, ...]
_START = _Scan(None)


def word_automaton(patterns: Sequence[str]) -> Words:
    """Return the automaton for patterns of which each cuts the pieces that the last has left."""
    parsed = list(map(WordPattern, patterns))
    classes, members = _classify(sorted({each for one in parsed for each in one.character_sets}))
    scanners = [_Scanner(pattern.entry, members) for pattern in parsed]

    @cache
    def moves(scans: _Scans, kind: _Class, is_cut: bool) -> frozenset[_Scans]:
        levels = range(len(scanners)) if is_cut else [len(scanners)]
        return frozenset(
            following
            for level in levels  # The first pattern that cuts here. The later ones start anew.
            if all(map(_may_end, scans[level + 1 :]))
            for following in product(
                *(
                    scanner.step(scan if at <= level else _START, kind, at == level)
                    for at, (scanner, scan) in enumerate(zip(scanners, scans, strict=True))
                )
            )
        )

    states = [frozenset([(_START,) * len(scanners)])]
    numbers: dict[frozenset[_Scans], int] = {}
    rows = []
    for number, state in enumerate(states):
        if len(states) > _MOST_STATES:
            raise ConstraintError(f"its pre-tokenizer needs over {_MOST_STATES:,} states")
        for kind in members:
            joined = frozenset().union(*(moves(scans, kind, False) for scans in state))
            cut = frozenset().union(*(moves(scans, kind, True) for scans in state))
            for target in (joined, cut, joined | cut) if number else [joined] * len(Boundary):
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                rows.append(numbers[target])
    table = np.array(rows).reshape(len(states), len(members), len(Boundary)).transpose(0, 2, 1)
    may_end = np.array([any(all(map(_may_end, scans)) for scans in state) for state in states])
    return _minimal(classes, table, may_end)


class _Scanner:
    def __init__(self, entry: Instruction, kinds: Iterable[_Class]) -> None:
        if any(_advance([entry], kind)[1] for kind in (*kinds, _END)):
            raise ConstraintError("its pre-tokenizer's regex matches the empty text")
        self._entry = entry
        self.step = cache(lambda *arguments: tuple(self._successors(*arguments)))

    def _successors(self, scan: _Scan, kind: _Class, is_cut: bool) -> Iterator[_Scan]:
        owed, is_broken = _advance(scan.must_fail, kind)
        preferred, is_match = _advance(scan.choices or (), kind)
        if is_broken or (is_cut and scan.choices and not is_match):
            return
        if scan.choices and not is_cut:
            if preferred:
                yield _Scan(preferred, frozenset(owed))
            return
        is_between = scan.choices == ()
        opening, _ = _advance([self._entry], kind)
        if opening and (is_cut or not is_between):
            yield _Scan(opening, frozenset(owed + preferred))
        if not (is_cut and is_between):
            yield _Scan((), frozenset(owed + preferred + opening))


def _advance(choices: Iterable[Instruction], kind: _Class) -> tuple[tuple[Instruction, ...], bool]:
    """Read a character. Also tell whether a match ends before it, which drops the later choices."""
    taken: dict[Instruction, None] = {}
    seen = set()
    pending = list(choices)[::-1]
    while pending:
        instruction = pending.pop()
        if instruction.kind == "match":
            return tuple(taken), True
        if instruction not in seen:
            seen.add(instruction)
            holds = instruction.characters in kind
            if instruction.kind == "take":
                taken.update(dict.fromkeys(instruction.targets * holds))
            elif instruction.kind == "fork" or holds == (instruction.kind == "if"):
                pending += reversed(instruction.targets)
    return tuple(taken), False


def _may_end(scan: _Scan) -> bool:
    is_whole = not scan.choices or _advance(scan.choices, _END)[1]
    return is_whole and not _advance(scan.must_fail, _END)[1]


def _classify(character_sets: Sequence[str]) -> tuple[NDArray[np.uint8], list[_Class]]:
    """Return the class of each code point, and the classes."""
    from tokenizers import Regex, decoders

    codes = np.concatenate([np.array(part, "<u4") for part in _ASSIGNED])
    text = codes.tobytes().decode("utf-32-le")
    numbers, members = np.zeros(len(codes), np.intp), [_END]
    for characters in character_sets:
        # Runs are much faster to find, but "ss" without case also matches "ß".
        runs = characters if characters.startswith("(?i:") else f"{characters}+"
        others = decoders.Replace(Regex(runs), "").decode([text]).encode("utf-32-le")
        numbers = 2 * numbers + ~np.isin(codes, np.frombuffer(others, "<u4"), kind="table")
        is_used = np.bincount(numbers) > 0
        members = [members[at // 2] | {*[characters] * (at % 2)} for at in is_used.nonzero()[0]]
        numbers = (is_used.cumsum() - 1)[numbers]
    if len(members) > _MOST_CLASSES:
        raise ConstraintError(f"its pre-tokenizer has over {_MOST_CLASSES} kinds of character")
    classes = np.full(_CODE_POINTS, numbers[-1], np.uint8)
    classes[codes] = numbers
    return classes, members


def _minimal(
    classes: NDArray[np.uint8], table: NDArray[np.intp], may_end: NDArray[np.bool_]
) -> Words:
    blocks, count = may_end.astype(np.intp), 0
    while blocks.max() + 1 > count:
        count = blocks.max() + 1
        numbers: dict[bytes, int] = {}
        signatures = np.column_stack([blocks, blocks[table].reshape(len(table), -1)])
        blocks = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in signatures])
    kept = np.unique(blocks, return_index=True)[1]
    table, may_end = blocks[table[kept]], may_end[kept]

    # All dead ends are now one state, which leads only to itself.
    is_dead = ~may_end & (table == np.arange(len(table))[:, None, None]).all(axis=(1, 2))
    is_settled = may_end
    for _ in table:
        is_settled = may_end & is_settled[table[:, Boundary.EITHER]].all(axis=1)
    trimmed = np.where(is_dead[table], -1, table).astype(np.int32, order="C")
    return Words(classes, trimmed, may_end, is_settled)
