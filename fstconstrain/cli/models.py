"""The options with which a command is given its model, and loading it."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fstconstrain.cli import values
from fstconstrain.cli.hub import model_obstacle
from fstconstrain.errors import ConstraintError
from fstconstrain.vocabulary import Vocabulary


def add_model_arguments(
    parser: argparse.ArgumentParser,
    default_model: str = "HuggingFaceTB/SmolLM2-135M-Instruct",
    *,
    has_budget: bool = True,
) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--model",
        metavar="NAME_OR_FOLDER",
        default=default_model,
        help="a name on the Hugging Face hub, or a folder (%(default)s)",
    )
    add("--device", help="such as cpu or cuda:1 (a CUDA device if there is one)")
    add(
        "--dtype",
        choices=("auto", "float32", "bfloat16", "float16"),
        default="auto",
        help="auto is float32 on a CPU, and the checkpoint's type elsewhere",
    )
    if has_budget:
        add(
            "--max-new-tokens",
            metavar="N",
            type=values.count,
            default=512,
            help="the budget, within which every constrained output is complete (%(default)s)",
        )
    add(
        "--batch-size",
        metavar="N",
        type=values.count,
        default=8,
        help="how many prompts run at once (%(default)s)",
    )
    add("--quiet", action="store_true", help="show no progress bar")


def load_tokenizer(name: str) -> Any:
    if reason := model_obstacle(name):
        raise ConstraintError(reason)
    from transformers import AutoTokenizer

    with _loading(f"the tokenizer of {name}"):
        return AutoTokenizer.from_pretrained(name, trust_remote_code=False)


def load_vocabulary(name: str) -> Vocabulary:
    return Vocabulary.from_tokenizer(load_tokenizer(name))


def load_model(arguments: argparse.Namespace, device: str | None = None) -> Any:
    """Load the model that the options name. `device` is used unless they name one too."""
    import torch
    import transformers

    name = arguments.model
    device = arguments.device or device or ("cuda" if torch.cuda.is_available() else "cpu")
    if arguments.quiet or not sys.stderr.isatty():
        transformers.logging.disable_progress_bar()  # type: ignore[no-untyped-call]
    with _loading(f"the model {name} on {device}"):
        is_on_cpu = torch.empty(0, device=device).is_cpu
        dtype = "float32" if arguments.dtype == "auto" and is_on_cpu else arguments.dtype
        config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        family: Any = transformers.AutoModelForCausalLM
        if config.is_encoder_decoder:
            family = transformers.AutoModelForSeq2SeqLM
        return family.from_pretrained(name, dtype=dtype, trust_remote_code=False).to(device)


@contextmanager
def _loading(what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Loaders raise errors of every kind for files that they dislike.
        raise ConstraintError(f"cannot load {what}: {' '.join(str(error).split())}") from error
