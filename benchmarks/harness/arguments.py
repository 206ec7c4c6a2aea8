"""The arguments that mean the same in every benchmark."""

from pathlib import Path

SMALL_MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
_SHARED = {
    "tokenizer": {"default": SMALL_MODEL, "help": "a hub name or a folder"},
    "model": {"default": SMALL_MODEL, "help": "a hub name or a folder"},
    "device": {"default": "cpu", "help": "where the logits are"},
    "corpus": {"type": Path, "help": "a folder of MaskBench files"},
    "grammars": {"type": Path, "help": "a folder of grammars, with an index.json"},
    "limit": {"type": int, "help": "how many files of the corpus to read"},
    "every": {"type": int, "default": 1, "help": "take every n-th schema"},
    "only": {"nargs": "+", "metavar": "WORD", "help": "keep the cases whose name holds one"},
}


def add_shared(parser, *names, required=()):
    for name in (*required, *names):
        parser.add_argument(f"--{name}", required=name in required, **_SHARED[name])


def is_chosen(name, options):
    return not options.only or any(word in name for word in options.only)
