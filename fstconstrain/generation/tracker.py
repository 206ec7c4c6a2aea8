"""From each row's token ids to its place in its constraint.

transformers says neither where a prompt ends nor when a new `generate()` begins. But every way of
decoding shows a sequence only after it has shown that sequence less its last token. So a call
whose rows all have that property continues a generation, and any other call holds new prompts.
New prompts can have it by chance, so a call that is not a simple step forward is checked in `runs`.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence

from fstconstrain.decoding import Automaton
from fstconstrain.errors import ConstraintError
from fstconstrain.generation._ids import ID_SIZE
from fstconstrain.generation._steps import ASTRAY, Call, Step, extended
from fstconstrain.generation.runs import current_run, is_superseded

_MAX_STEPS = 4096


class _Recent(threading.local):
    """A thread's last call in each of its two last generations, the newer first.

    A draft model with another tokenizer looks like a second generation between the target's calls.
    """

    calls: tuple[Call | None, Call | None] = None, None


class Tracker:
    """Follows the rows of a batch, which the guides share equally and in order."""

    def __init__(
        self, guides: Sequence[Automaton], eos_token_ids: tuple[int, ...], prompt_length: int | None
    ) -> None:
        self._guides = guides
        self._eos_token_ids = eos_token_ids
        self._prompt_length = prompt_length
        self._recent = _Recent()
        self._latest: Call | None = None
        self.opening: list[Step] = []
        """The steps of the last call that began a generation."""

    @property
    def last_call(self) -> Call | None:
        """This thread's last call, or else any thread's."""
        return self._recent.calls[0] or self._latest

    def follow(self, rows: list[bytes]) -> list[Step]:
        """Return the step that each row has reached."""
        newer, older = self._recent.calls
        # A loop that moves between the threads of a pool continues another thread's call.
        for earlier in newer, older, self._latest:
            if earlier is None:
                continue
            call = earlier.stepped(rows, self._eos_token_ids, _MAX_STEPS)
            if call is None and (steps := self._rearranged(earlier, rows)) is not None:
                call = earlier.followed_by(rows, steps, _MAX_STEPS)
            if call is not None:
                self._recent.calls = call, older if earlier is newer else newer
                self._latest = call
                return call.steps
        given = self._prompt_length
        return self.begin(rows, len(rows[0]) // ID_SIZE if given is None else given)

    def begin(self, rows: list[bytes], prompt_length: int) -> list[Step]:
        """Start a generation, and follow whatever the rows hold after their prompts."""
        if len(rows[0]) < prompt_length * ID_SIZE:
            raise ConstraintError(
                f"prompt_length is {prompt_length}, but the rows hold only "
                f"{len(rows[0]) // ID_SIZE} ids; count the ids that the decoder starts with"
            )
        roots = [Step(guide, guide.start) for guide in self._guides]
        share = rows_per_constraint(len(rows), len(roots))
        steps = [
            self._walk(roots[index // share], row[prompt_length * ID_SIZE :])
            for index, row in enumerate(rows)
        ]
        self._latest = call = Call(current_run(), prompt_length, roots, rows, steps, 0)
        self._recent.calls = call, self._recent.calls[0]
        self.opening = steps
        return steps

    def with_prompts(self, rows: list[bytes]) -> list[bytes]:
        """Put the last generation's prompts in front of rows that were returned without them."""
        if (call := self.last_call) is None:
            return rows
        prompts = [row[: call.prompt_length * ID_SIZE] for row in call.rows]
        if rows[0].startswith(tuple(prompts)):
            return rows
        return [prompts[at * len(prompts) // len(rows)] + row for at, row in enumerate(rows)]

    def prompt_length_of(self, row: bytes) -> int:
        """Return the length of the prompt that a recent generation extended into `row`."""
        if self._prompt_length is not None:
            return self._prompt_length
        if self._latest is None:
            raise ConstraintError(
                "the processor has not been called; pass it in logits_processor=[...], and "
                "avoid generate_batch and the paged cache, which skip it"
            )
        lengths = [
            call.prompt_length
            for call in (self._recent.calls[0], self._latest)
            if call is not None
            and any(row.startswith(seen[: call.prompt_length * ID_SIZE]) for seen in call.rows)
        ]
        if not lengths:
            raise ConstraintError(
                "these ids do not start with a prompt of the last generation; "
                "pass what generate() returned, prompts included"
            )
        return max(lengths)  # In a chat, each prompt starts with the one before.

    def _rearranged(self, earlier: Call, rows: list[bytes]) -> list[Step] | None:
        """Follow a call that is no simple step forward, if it belongs to the same generation."""
        length, before = len(rows[0]), len(earlier.rows[0])
        if length < earlier.prompt_length * ID_SIZE or len(rows) % len(earlier.roots):
            return None
        steps = []
        goes_on = False
        for index, row in enumerate(rows):
            step = self._extended(earlier, index, row) if len(rows) == len(earlier.rows) else None
            goes_on = goes_on or (step is not None and step.guide is not None)
            if step is None and (step := self._search(earlier, row, index, len(rows))) is None:
                return None
            steps.append(step)
        if length <= before and rows != earlier.rows and all(step is ASTRAY for step in steps):
            return None  # A rejected draft is replaced by an allowed token, so these are prompts.
        return steps if goes_on or not is_superseded(earlier.run) else None

    def _extended(self, earlier: Call, index: int, row: bytes) -> Step | None:
        return extended(earlier.steps[index], earlier.rows[index], row, self._eos_token_ids)

    def _search(self, earlier: Call, row: bytes, index: int, count: int) -> Step | None:
        """Find the step of a row that has changed places, as beams do, or gone back."""
        which = index // (count // len(earlier.roots))
        share = len(earlier.rows) // len(earlier.roots)
        kin = range(which * share, (which + 1) * share)
        prompt_size = earlier.prompt_length * ID_SIZE
        stem = row[: max(len(row) - ID_SIZE, prompt_size)]
        if len(row) > len(stem):
            for other in kin:
                if (step := self._extended(earlier, other, row)) is not None:
                    return step

        def was_seen(prefix: bytes) -> bool:
            return any(earlier.rows[other].startswith(prefix) for other in kin)

        root = earlier.roots[which]
        if was_seen(stem) or (was_seen(row[:prompt_size]) and _holds(root, stem[prompt_size:])):
            return self._walk(root, row[prompt_size:])
        return None

    def _walk(self, step: Step, ids: bytes) -> Step:
        for token_id in memoryview(ids).cast("q"):
            step = step.after(token_id, self._eos_token_ids)
        return step


def rows_per_constraint(rows: int, constraints: int) -> int:
    """transformers repeats each prompt's row in place, once for each beam or returned sequence."""
    if rows % constraints:
        raise ConstraintError(
            f"the processor has {constraints} constraints and the batch has {rows} rows; "
            "give one constraint, or one for each prompt of the batch"
        )
    return rows // constraints


def _holds(step: Step, ids: bytes) -> bool:
    """Tell whether the tree under `step` has this path."""
    for token_id in memoryview(ids).cast("q"):
        following = step.following.get(token_id)
        if following is None:
            return False
        step = following
    return True
