"""Types for the values of options."""

import argparse
import math
import os


def count(value: str) -> int:
    if not value.isdecimal() or int(value) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, not {value!r}")
    return int(value)


def seed(value: str) -> int:
    if not value.isdecimal() or int(value) >= 1 << 64:
        raise argparse.ArgumentTypeError(f"expected a whole number below 2**64, not {value!r}")
    return int(value)


def temperature(value: str) -> float:
    if not 0 <= float(value) < math.inf:
        raise argparse.ArgumentTypeError(f"expected a number of at least 0, not {value!r}")
    return float(value)


def text(value: str) -> str:
    """Read as UTF-8 whatever the locale could not decode."""
    try:
        value.encode()
    except UnicodeEncodeError:
        return os.fsencode(value).decode()
    return value


def limit(value: str) -> tuple[str, int]:
    name, _, amount = value.partition("=")
    if not amount.isdecimal():
        raise argparse.ArgumentTypeError(f"expected NAME=N, not {value!r}")
    return name, int(amount)
