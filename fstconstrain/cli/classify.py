"""Give each label its probability as a model's answer.

With --text, the likeliest label and its probability are printed. With --texts, each line of the
file is a text, or in a JSONL file a string or an object with "text"; each line of the output is a
JSON object that holds that "input", the "label" and the "probabilities".
"""

import argparse
import json
import re
import sys
import warnings
from pathlib import Path
from typing import Any, Literal

import fstconstrain
from fstconstrain.cli import values
from fstconstrain.cli.files import check_output, read_lines, read_texts
from fstconstrain.cli.models import add_model_arguments, load_model, load_tokenizer
from fstconstrain.errors import ConstraintError

SUMMARY = "choose among labels by their probability"
EXAMPLES = """examples:
  fstconstrain classify --labels positive negative --text 'I loved every minute of it.'
  fstconstrain classify --labels-file intents.txt --texts messages.txt --output labelled.jsonl
"""

_CALIBRATIONS: dict[str, bool | Literal["batch"]] = {"empty": True, "batch": "batch", "none": False}
_FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    labels = parser.add_argument_group("the labels (give one)")
    add = labels.add_mutually_exclusive_group(required=True).add_argument
    add("--labels", metavar="LABEL", nargs="+", type=values.text, help="the labels")
    add("--labels-file", metavar="FILE", help="a file with a label on each line")
    texts = parser.add_argument_group("the texts (give one)")
    add = texts.add_mutually_exclusive_group(required=True).add_argument
    add("--text", metavar="TEXT", type=values.text, help="one text")
    add("--texts", metavar="FILE", help="a file with a text on each line, or - for standard input")
    add_model_arguments(parser, has_budget=False)

    add = parser.add_argument_group("classification").add_argument
    add("--prompt", metavar="TEXT", type=values.text, help="a prompt with {text} in it")
    add(
        "--calibrate",
        choices=_CALIBRATIONS,
        default="empty",
        help="take out the liking for some labels that an empty text (the default) or all show",
    )
    add("--no-chat-template", action="store_true", help="give the model the prompt as it is")
    add("--output", "-o", metavar="FILE", help="where to write (standard output)")


def run(arguments: argparse.Namespace) -> int:
    labels = _labels(arguments)
    is_single = arguments.texts is None
    if not is_single and Path(arguments.texts).suffix.lower() in (".csv", ".tsv"):
        message = f"{arguments.texts}: each whole line is a text, even a header; JSONL has fields"
        warnings.warn(message, stacklevel=2)
    entries = [(None, arguments.text)] if is_single else read_texts(arguments.texts)
    check_output(arguments.output)
    tokenizer = load_tokenizer(arguments.model)
    results = fstconstrain.classify(
        load_model(arguments),
        tokenizer,
        [text for _, text in entries],
        labels,
        prompt=arguments.prompt,
        calibrate=_CALIBRATIONS[arguments.calibrate],
        chat_template=not arguments.no_chat_template,
        batch_size=arguments.batch_size,
        progress=not (arguments.quiet or is_single),
    )
    pairs = zip(entries, results, strict=True)
    text = "".join(f"{_line(entry, result)}\n" for (entry, _), result in pairs)
    if arguments.output is None:
        sys.stdout.write(text)
    else:
        Path(arguments.output).write_text(text, encoding="utf-8")
    return 0


def _labels(arguments: argparse.Namespace) -> list[str]:
    """Labels in any other layout would be read as one label, or with their brackets and quotes."""
    labels = arguments.labels or [
        line.strip() for line in read_lines(arguments.labels_file, "labels") if line.strip()
    ]
    if len(labels) < 2 or (arguments.labels_file and re.match(r'\[\s*"', "".join(labels[:2]))):
        place = "as an argument" if arguments.labels else f"on a line of {arguments.labels_file}"
        raise ConstraintError(f"give two or more labels, each by itself {place}")
    return labels


def _line(entry: Any, result: Any) -> str:
    if entry is None:
        return f"{result.label}\t{result.probabilities[result.label]:.3f}"
    fields = {"label": result.label, "probabilities": result.probabilities}
    return json.dumps({"version": _FORMAT_VERSION, "input": entry, **fields}, ensure_ascii=False)
