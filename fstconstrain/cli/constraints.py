"""The options with which a command is given its constraint."""

import argparse
import os
from pathlib import Path
from typing import Any, get_args

import fstconstrain
from fstconstrain.cli import values
from fstconstrain.cli.files import read_file, read_grammar, read_pattern
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.grammar.lexing import Lexer
from fstconstrain.frontends.grammar.notations import Syntax

# For each kind of constraint, the options that are handed to its constructor.
_OPTIONS = {
    "schema": ("key_order", "whitespace", "extra_keys", "unsupported"),
    "grammar": ("syntax", "start", "lexer", "deterministic"),
}


def add_constraint_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_argument_group("the constraint (give one)")
    add = kinds.add_mutually_exclusive_group(required=True).add_argument
    add(
        "--regex",
        metavar="PATTERN",
        type=values.text,
        help="a regex in Python's syntax, matched in full",
    )
    add("--regex-file", metavar="FILE", help="a file that holds a regex")
    add("--schema", metavar="FILE", help="a JSON Schema: a JSON or YAML file, or JSON text")
    add(
        "--grammar",
        metavar="FILE",
        help="a GBNF, Lark or arrow grammar: a file, its text, or the name of a shipped one "
        "(json, arithmetic, sql, python, python_expression)",
    )
    add(
        "--choice",
        metavar="TEXT",
        nargs="+",
        action="extend",
        type=values.text,
        help="literal options",
    )

    add = parser.add_argument_group("constraint options").add_argument
    add(
        "--key-order",
        choices=("schema", "flexible", "any"),
        help="the order of an object's keys; flexible holds only the required ones to it (schema)",
    )
    add(
        "--extra-keys",
        choices=("allow", "forbid"),
        help="whether an object may have undeclared keys, where the schema does not say (allow)",
    )
    add("--whitespace", choices=("flexible", "spaced", "compact"), help="JSON's layout (flexible)")
    add(
        "--unsupported",
        choices=("refuse", "drop"),
        help="what to do with a schema keyword that cannot be enforced (refuse)",
    )
    add("--syntax", choices=get_args(Syntax), help="the grammar's notation (detected)")
    add("--start", metavar="RULE", help="the grammar's start rule")
    add("--lexer", choices=get_args(Lexer), help="where a Lark grammar's terminals end (auto)")
    add("--deterministic", action="store_true", help="refuse a grammar that is not LR(1)")


def constraint_from(arguments: argparse.Namespace) -> Constraint:
    options = {kind: _options(arguments, kind) for kind in _OPTIONS}
    if arguments.schema is not None:
        return fstconstrain.json_schema(_schema(arguments.schema), **options["schema"])
    if arguments.grammar is not None:
        return fstconstrain.grammar(_grammar(arguments.grammar), **options["grammar"])
    if arguments.choice is not None:
        return fstconstrain.choice(arguments.choice)
    if arguments.regex_file is not None:
        return _regex_in(arguments.regex_file)
    return fstconstrain.regex(arguments.regex)


def _regex_in(name: str) -> Constraint:
    pattern = read_pattern(name)
    try:
        return fstconstrain.regex(pattern)
    except fstconstrain.RegexError as error:
        lines = pattern[: error.position].split("\n")
        place = f"line {len(lines)}, column {len(lines[-1]) + 1}"
        raise ConstraintError(f"{name}, {place}: {error.reason}") from None


def _options(arguments: argparse.Namespace, kind: str) -> dict[str, Any]:
    given = {name: value for name in _OPTIONS[kind] if (value := getattr(arguments, name))}
    if given and getattr(arguments, kind) is None:
        raise ConstraintError(f"--{next(iter(given)).replace('_', '-')} needs --{kind}")
    if "extra_keys" in given:
        given["extra_keys"] = given["extra_keys"] == "allow"
    return given


def _schema(value: str) -> str | Path:
    if value == "-":
        return read_file(value, "schema")
    return Path(value) if _is_file_name(value) else value


def _grammar(value: str) -> str:
    is_shipped = value.isidentifier() and not os.path.isfile(value)
    return read_grammar(value) if _is_file_name(value) and not is_shipped else value


def _is_file_name(value: str) -> bool:
    """Tell a file's name from text. What looks like a name is one, so that a typo is reported."""
    is_text = any(mark in value for mark in ("{", "\n", "::=", "->", ": ", ':"'))
    return not is_text or os.path.isfile(value)
