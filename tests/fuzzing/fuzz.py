"""Fuzz a reader at length with atheris, through to masks and a budget.

In a spare checkout, so that the usual build stays fast:

    pip install atheris
    sed -i -E 's/(boundscheck[=(])False/\\1True/' $(git grep -l boundscheck fstconstrain)
    export CC="gcc -fsanitize=address,undefined" LDSHARED="gcc -shared" CFLAGS="-O0 -g1"
    python setup.py build_ext --inplace --force
    export LD_PRELOAD="$(python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so"
    export ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0
    export UBSAN_OPTIONS=halt_on_error=1 PYTHONMALLOC=malloc
    PYTHONPATH=.:tests python tests/fuzzing/fuzz.py regex CORPUS_FOLDER -max_total_time=600

The reader is regex, grammar or schema, and later arguments go to libFuzzer. A finding is saved as
`crash-*`; pass that file after the folder to run it again, and add it to `test_readers.py`.
"""

import sys
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["fstconstrain"]):
    import fstconstrain  # noqa: F401

from support.fuzz_targets import check_input, seed_input

SEEDS = 200


def main():
    program, reader, folder, *rest = sys.argv
    corpus = Path(folder)
    corpus.mkdir(parents=True, exist_ok=True)
    for seed in range(SEEDS):
        (corpus / f"seed-{seed}").write_bytes(seed_input(reader, seed))
    replays = any(not argument.startswith("-") for argument in rest)
    arguments = [program, "-max_len=600", "-timeout=60", *([] if replays else [folder]), *rest]
    atheris.Setup(arguments, partial(check_input, reader))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
