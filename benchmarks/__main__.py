"""Run a benchmark: `python -m benchmarks NAME ...`, where NAME has a `--help` of its own.

A benchmark is a module with `add_arguments(parser)` and `main(options)`. If `main` returns a true
value, some figure is past its bound, and the exit status is 1.
"""

import argparse
import importlib
import os
import sys
from pathlib import Path

BENCHMARKS = {
    "speed": "first masks and steps, beside llguidance, XGrammar, GLRMask and Outlines",
    "grammars": "the same for grammars, and very long and deep outputs",
    "tool_calls": "many tools, beside XGrammar's structural tags",
    "processor": "whole calls of the logits processor, and generate()",
    "batches": "filling and applying a batch's bitmasks",
    "serving": "vLLM's structured-output manager",
    "canonical": "canonical tokenization",
    "jump_forward": "forward passes saved by jump-forward",
    "speculative": "drafted tokens that the target accepts",
    "stalls": "whole outputs of large inputs, with a budget and without",
    "service": "hostile inputs, and memory in a long-running process",
    "schema_coverage": "how many JSON Schemas are wholly right",
    "yaml_coverage": "the same in YAML",
    "lark_agreement": "whether we accept what Lark accepts",
    "python_grammar": "whether the shipped Python grammar agrees with Python",
    "answers": "how right a model's answers are, by way of decoding",
    "defaults": "the same, with each default of generate() on and off",
}


def main():
    listed = "\n".join(f"  {name:17}{summary}" for name, summary in BENCHMARKS.items())
    chooser = new_parser("python -m benchmarks", listed)
    chooser.add_argument("name", choices=BENCHMARKS, metavar="NAME")
    name = chooser.parse_args(sys.argv[1:2]).name

    # Rust libraries read these once, so they are set before a benchmark imports any.
    os.environ.setdefault("RAYON_NUM_THREADS", "1")
    os.environ.setdefault("TOKENIZERS_PARALLELISM", "false")
    sys.path.append(str(Path(__file__).parents[1] / "tests"))  # Some use the oracles in `support`.
    sys.stdout.reconfigure(line_buffering=True)

    benchmark = importlib.import_module(f"benchmarks.{name}")
    parser = new_parser(f"python -m benchmarks {name}", benchmark.__doc__)
    benchmark.add_arguments(parser)
    return bool(benchmark.main(parser.parse_args(sys.argv[2:])))


def new_parser(command, description):
    return argparse.ArgumentParser(
        command, description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )


if __name__ == "__main__":
    sys.exit(main())
