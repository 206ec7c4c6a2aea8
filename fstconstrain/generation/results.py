"""From a call's outputs to what it returns, raises and warns of."""

import warnings
from collections.abc import Iterator
from typing import Any

from fstconstrain.errors import AnswerWarning, BudgetWarning, ConstraintError, LimitError
from fstconstrain.generation.output import Output
from fstconstrain.generation.overruling import describe
from fstconstrain.vocabulary import Vocabulary

_MAX_NAMED = 5


class Results:
    """The outputs of each prompt, in the shape that the caller asked for."""

    def __init__(
        self,
        prompts: list[Any],
        outputs: list[list[Output]],
        is_single: bool,
        details: bool,
        are_lists: bool = False,
    ) -> None:
        """With `are_lists`, a prompt gives a list even if it has only one output."""
        self._prompts = prompts
        self._outputs = outputs
        self._is_single = is_single
        self._details = details
        items = [
            [each if details else each.error or each.value for each in group] for group in outputs
        ]
        values = [group if are_lists or len(group) > 1 else group[0] for group in items]
        self.values = values[0] if is_single else values

    def raise_errors(self) -> None:
        """Raise the first error, with everything else. An `Output` keeps all but a limit's."""
        failed = [
            (index, output, output.error)
            for index, output in self._each()
            if output.error and (not self._details or isinstance(output.error, LimitError))
        ]
        if not failed:
            return
        index, output, error = failed[0]
        place = f"{self._name(index)} gave {output.text!r:.300}"
        total = sum(map(len, self._outputs))
        rest = (
            f"{len(failed)} of {total} outputs failed; all the results are in this error's "
            '.results, and on_error="return" or "retry" avoids it'
        )
        if isinstance(error, ConstraintError):
            error.args = (f"{place}: {error}\n{rest}",)
        else:
            error.add_note(f"{place}\n{rest}")
        vars(error).update(index=index, text=output.text, results=self.values)
        raise error

    def warn(self, vocabulary: Vocabulary, stacklevel: int) -> None:
        """Warn once of forced endings, and once of overruled tokens."""
        whole = [(index, output) for index, output in self._each() if output.complete]
        if forced := [(index, output) for index, output in whole if output.budget_forced]:
            warning: AnswerWarning = BudgetWarning(
                f"the tokens ran out for {self._names(forced)}, so the budget wrote the ending, as "
                f"in {forced[0][1].text[-60:]!r}: it is valid, but may be cut short or made up; "
                "raise max_new_tokens"
            )
            self._warn(warning, stacklevel + 1)
        if overruled := [(index, output) for index, output in whole if output.overruled]:
            output = overruled[0][1]
            warning = AnswerWarning(
                f"the constraint overruled a confident model for {self._names(overruled)}: "
                f"{describe(output, output.overruled[0], vocabulary)}"
            )
            self._warn(warning, stacklevel + 1)

    def _warn(self, warning: AnswerWarning, stacklevel: int) -> None:
        try:
            warnings.warn(warning, stacklevel=stacklevel + 1)
        except AnswerWarning as error:
            vars(error)["results"] = self.values  # Made an error, it loses nothing.
            raise

    def _each(self) -> Iterator[tuple[int, Output]]:
        return ((index, each) for index, group in enumerate(self._outputs) for each in group)

    def _names(self, outputs: list[tuple[int, Output]]) -> str:
        indices = list(dict.fromkeys(index for index, _ in outputs))
        more = f" and {len(indices) - _MAX_NAMED} more" if len(indices) > _MAX_NAMED else ""
        return ", ".join(map(self._name, indices[:_MAX_NAMED])) + more

    def _name(self, index: int) -> str:
        prompt = self._prompts[index]
        text = prompt[-1].get("content") if isinstance(prompt, list | tuple) else prompt
        name = "the prompt" if self._is_single else f"prompts[{index}]"
        if not isinstance(text, str):
            return name
        return f"{name} ({text if len(text) <= 50 else f'{text[:47]}...'!r})"
