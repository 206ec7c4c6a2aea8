"""Measure how often a model's answers to GPQA conform to a schema, with and without a constraint.

The output file is saved after each batch, and the same command resumes from it. It holds no
question text. To share the work among processes or machines, run this under accelerate launch.
"""

import argparse
import os

from fstconstrain.cli import hub, values
from fstconstrain.cli.models import add_model_arguments, load_model, load_tokenizer
from fstconstrain.errors import ConstraintError

SUMMARY = "run the paper's conformance evaluation on GPQA"
EXAMPLES = """examples:
  fstconstrain gpqa --output results.json
  fstconstrain gpqa --model HuggingFaceTB/SmolLM2-135M-Instruct --data gpqa_diamond.csv --limit 8
  accelerate launch --multi_gpu --num_processes 2 -m fstconstrain gpqa --output results.json
"""

_DEFAULT_MODEL = "google/gemma-2b-it"
_DATA_SET, _DATA_FILE = "Idavidrein/gpqa", "gpqa_diamond.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser, _DEFAULT_MODEL)
    add = parser.add_argument_group("the evaluation").add_argument
    add(
        "--data",
        metavar="FILE",
        help=f"a CSV file with GPQA's columns, gzipped or not ({_DATA_FILE} of {_DATA_SET})",
    )
    add("--limit", metavar="N", type=values.count, help="ask only the first N questions")
    add("--seed", metavar="N", type=values.seed, default=0, help="orders the options (0)")
    add("--output", "-o", metavar="FILE", help="the JSON file to save to, and to resume from")


def run(arguments: argparse.Namespace) -> int:
    from fstconstrain.evaluation import Evaluation, read_questions

    _check_access(arguments)
    data = hub.download_data(_DATA_SET, _DATA_FILE) if arguments.data is None else arguments.data
    is_folder = os.path.isdir(arguments.model)
    evaluation = Evaluation(
        read_questions(data)[: arguments.limit],
        os.path.normpath(arguments.model) if is_folder else arguments.model,
        max_new_tokens=arguments.max_new_tokens,
        seed=arguments.seed,
        dtype=arguments.dtype,
        output=arguments.output,
    )
    if not evaluation.is_complete:
        tokenizer = load_tokenizer(arguments.model)
        model = load_model(arguments, evaluation.workers.device)
        progress = not arguments.quiet
        evaluation.run(model, tokenizer, batch_size=arguments.batch_size, progress=progress)
    if evaluation.workers.is_main:
        print(evaluation.table())
    return 0


def _check_access(arguments: argparse.Namespace) -> None:
    """Name everything that is out of reach in one go."""
    reasons = []
    if reason := hub.model_obstacle(arguments.model):
        reasons.append(f"{reason}, or pass another model with --model")
    if arguments.data is None and (reason := hub.obstacle(_DATA_SET, _DATA_FILE, "dataset")):
        reasons.append(f"{reason}, or pass a local CSV file with --data")
    if reasons:
        raise ConstraintError(". Also, ".join(reasons))
