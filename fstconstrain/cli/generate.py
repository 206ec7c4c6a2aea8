"""Generate text that matches a constraint.

With --prompt, the text is printed as it is. With --prompts, each line of the file is a JSON
string, or an object with "prompt" or "messages"; each line of the output is a JSON object that
holds that "input", the "text", its parsed "value", and whether the ending was "budget_forced".
"""

import argparse
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import fstconstrain
from fstconstrain.cli import values
from fstconstrain.cli.constraints import add_constraint_arguments, constraint_from
from fstconstrain.cli.files import check_output, read_prompts
from fstconstrain.cli.models import add_model_arguments, load_model, load_tokenizer
from fstconstrain.constraint import Constraint
from fstconstrain.errors import AnswerWarning, ConstraintError
from fstconstrain.partial import Rereading

SUMMARY = "generate under a regex, a schema or a grammar"
EXAMPLES = r"""examples:
  fstconstrain generate --regex '\d{4}-\d\d-\d\d' --prompt 'Write July 20, 1969 as YYYY-MM-DD.'
  fstconstrain generate --schema person.json --prompts prompts.jsonl --output people.jsonl
"""

_FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_constraint_arguments(parser)
    prompts = parser.add_argument_group("the prompts (give one)")
    add = prompts.add_mutually_exclusive_group(required=True).add_argument
    add("--prompt", metavar="TEXT", type=values.text, help="one prompt")
    add("--prompts", metavar="FILE", help="a JSONL file of prompts, or - for standard input")
    add_model_arguments(parser)

    add = parser.add_argument_group("generation").add_argument
    add(
        "--temperature",
        metavar="T",
        type=values.temperature,
        default=0.0,
        help="sample at this temperature; 0, the default, is greedy",
    )
    add("--seed", metavar="N", type=values.seed, help="make sampling repeatable")
    add("--no-chat-template", action="store_true", help="give the model each prompt as it is")
    add("--stream", action="store_true", help="print the text of one --prompt as it arrives")
    add("--output", "-o", metavar="FILE", help="where to write (standard output)")


def run(arguments: argparse.Namespace) -> int:
    constraint = constraint_from(arguments)
    is_single = arguments.prompts is None
    entries = [(None, arguments.prompt)] if is_single else read_prompts(arguments.prompts)
    if arguments.stream:
        if not is_single or arguments.output is not None:
            raise ConstraintError(
                "--stream prints the text of one --prompt; drop --prompts and --output"
            )
        return _stream(arguments, constraint)
    check_output(arguments.output)
    outputs = _outputs(arguments, constraint, [prompt for _, prompt in entries])
    with ExitStack() as stack:
        file = sys.stdout
        for number, ((entry, _), output) in enumerate(zip(entries, outputs, strict=True)):
            # An earlier file is replaced only once there is something to put in it.
            if number == 0 and arguments.output is not None:
                file = stack.enter_context(open(arguments.output, "w", encoding="utf-8"))
            if output.error is not None:
                raise output.error
            print(output.text if is_single else _line(entry, output), file=file, flush=True)
    return 0


def _options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Seed the sampler, and return the keywords for `generate`."""
    import torch

    if arguments.seed is not None:
        torch.manual_seed(arguments.seed)
    sampling = {"temperature": arguments.temperature} if arguments.temperature else {}
    return {
        "batch_size": arguments.batch_size,
        "chat_template": not arguments.no_chat_template,
        "details": True,
        "on_error": "return",
        "max_new_tokens": arguments.max_new_tokens,
        "do_sample": bool(sampling),
        **sampling,
    }


def _stream(arguments: argparse.Namespace, constraint: Constraint) -> int:
    tokenizer = load_tokenizer(arguments.model)
    model = load_model(arguments)
    from fstconstrain.generation.streaming import stream_with

    as_text, shown = partial(Rereading, str), 0
    options = _options(arguments)
    with stream_with(as_text, model, tokenizer, arguments.prompt, constraint, options) as growing:
        for value in growing:
            text = value if isinstance(value, str) else f"{value.text}\n"
            print(text[shown:], end="", flush=True)
            shown = len(text)
    if value.error is not None:
        raise value.error
    return 0


def _outputs(
    arguments: argparse.Namespace, constraint: Constraint, prompts: list[Any]
) -> Iterator[Any]:
    """Yield batch by batch, so that an interrupted run keeps what it has made."""
    tokenizer = load_tokenizer(arguments.model)
    model = load_model(arguments)
    from tqdm import tqdm

    from fstconstrain.generation.results import Results

    options = _options(arguments)
    size = arguments.batch_size
    is_quiet = arguments.quiet or len(prompts) <= size
    finished = []
    with (
        tqdm(total=len(prompts), unit="prompt", disable=is_quiet) as bar,
        warnings.catch_warnings(action="ignore", category=AnswerWarning),
    ):
        for start in range(0, len(prompts), size):
            batch = prompts[start : start + size]
            outputs = fstconstrain.generate(model, tokenizer, batch, constraint, **options)
            yield from outputs
            finished += [[output] for output in outputs]
            bar.update(len(outputs))
    # One warning for the whole run, which counts the prompts from its start.
    vocabulary = fstconstrain.Vocabulary.from_tokenizer(tokenizer, model)
    Results(prompts, finished, arguments.prompts is None, True).warn(vocabulary, stacklevel=1)


def _line(entry: Any, output: Any) -> str:
    fields = {"text": output.text, "value": output.value, "budget_forced": output.budget_forced}
    return json.dumps({"version": _FORMAT_VERSION, "input": entry, **fields}, ensure_ascii=False)
