"""What the model is asked, and the shape that its answer must have."""

import random
from dataclasses import dataclass

from fstconstrain.evaluation.questions import Question

LETTERS = ("A", "B", "C", "D")

# Appendix D, to the character: the two spaces after "X", are the paper's.
INSTRUCTIONS = (
    "You will be given a multiple choice question with different options such as\n"
    "A, B, C, D. Think step by step before giving a final answer to this question.\n"
    "Format your answer with the following JSON format which uses double quotes:\n"
    "```json\n"
    "{\n"
    '  "Final Answer": "X",  \n'
    '  "Solution": "step-by-step reasoning"\n'
    "}\n"
    "```\n"
    "where X is the correct answer choice. If none of the options match, choose\n"
    "the closest option as the final answer."
)

SCHEMA = {
    "type": "object",
    "properties": {"Final Answer": {"enum": list(LETTERS)}, "Solution": {"type": "string"}},
    "required": ["Final Answer", "Solution"],
    "additionalProperties": False,
}


@dataclass(frozen=True, repr=False)
class Problem:
    """A question as the model sees it, and the letter of its correct option."""

    prompt: str
    answer: str


def pose(question: Question, number: int, seed: int) -> Problem:
    """Shuffle the options by `seed` and `number` alone, so batches and shards change nothing."""
    options = [question.correct, *question.incorrect]
    order = random.Random(f"{seed}:{number}").sample(range(len(options)), len(options))
    lines = [f"{letter}. {options[at]}" for letter, at in zip(LETTERS, order, strict=True)]
    prompt = "\n\n".join([INSTRUCTIONS, question.text, "\n".join(lines)])
    return Problem(prompt, LETTERS[order.index(0)])
