"""Judges outputs with `jsonschema`, which shares no code with the library, and makes outputs."""

import json
import math
import random
from decimal import Decimal
from fractions import Fraction
from functools import cache

import jsonschema
import numpy as np
import referencing
import regress

from benchmarks.harness.bitmasks import new_bitmask, unpacked


def is_valid_output(schema, text):
    """Tell whether a text is valid JSON for the schema, both with floats and with decimals."""
    return not output_faults(schema, text)


def output_faults(schema, text):
    try:
        value = json.loads(text, parse_float=_finite_float, parse_constant=_finite_float)
        json.dumps(value, ensure_ascii=False).encode()
    except ValueError as error:
        return [str(error)]
    exact_schema = json.loads(json.dumps(schema), parse_float=_exact)
    exact_value = json.loads(text, parse_float=_exact)
    return value_faults(schema, value) or value_faults(exact_schema, exact_value)


def value_faults(schema, value):
    """Validate with formats, ECMA-262 patterns, decimal `multipleOf` and OpenAPI's `nullable`."""
    base = jsonschema.validators.validator_for(schema, jsonschema.Draft202012Validator)
    if isinstance(schema, dict):
        # A `$ref` to the root would otherwise switch back to the unextended validator.
        schema = {key: each for key, each in schema.items() if key != "$schema"}
    validator = _extended(base)(schema, format_checker=_FORMATS, registry=referencing.Registry())
    return [error.message[:200] for error in validator.iter_errors(value)]


class Walker:
    """Takes random walks through masks, leaning to short tokens and punctuation."""

    def __init__(self, vocabulary):
        self.vocabulary = vocabulary
        pieces = [piece or b"" for piece in vocabulary.tokens]
        self._groups = [
            np.array([any(mark in piece for mark in b'",:[]{}') for piece in pieces]),
            np.array([len(piece) == 1 and not piece.isspace() for piece in pieces]),
            np.array([bool(piece.strip()) for piece in pieces]),
            np.array([piece in (b'"', b",", b"{", b"[") for piece in pieces]),
            np.ones(len(pieces), dtype=bool),
        ]
        self._packed = new_bitmask(vocabulary)

    def walk(self, compiled, seed, steps):
        """Return the text of `steps` random tokens and a short way on to EOS."""
        rng = random.Random(seed)
        state, tokens = compiled.start, []
        while not state.finished and len(tokens) < steps:
            compiled.fill_bitmask(state, self._packed)
            allowed = unpacked(self._packed)[: len(self._groups[0])]
            favoured = allowed & rng.choice(self._groups)
            choices = np.flatnonzero(favoured if favoured.any() else allowed)
            assert len(choices), f"a dead end after {self.vocabulary.decode(tokens)!r}"
            tokens.append(int(rng.choice(choices)))
            state = compiled.advance(state, tokens[-1])
        if not state.finished:
            ending = compiled.lexicon.planner.plan(state.term)
            assert ending is not None, f"a dead end after {self.vocabulary.decode(tokens)!r}"
            tokens += ending
            assert is_accepted(compiled, tokens)
        return self.vocabulary.decode(tokens)


def is_accepted(compiled, tokens):
    """Tell whether the masks allow each token, and then EOS."""
    state = compiled.start
    for token in [*tokens, min(compiled.vocabulary.eos_token_ids)]:
        if token not in compiled.row(state):
            return False
        state = compiled.advance(state, token)
    return True


def _finite_float(text):
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite float")
    return number


def _exact(text):
    """Read a number exactly. A whole one stays a float if that holds it, as `type` needs."""
    number = Decimal(text)
    return float(number) if number == int(number) == float(number) else number


def _fraction(number):
    return Fraction(repr(number) if isinstance(number, float) else number)


@cache
def _regex(pattern):
    try:
        return regress.Regex(pattern, "u")
    except regress.RegressError:
        return regress.Regex(pattern)


def _found(pattern, text):
    return _regex(pattern).find(text) is not None


def _pattern(validator, pattern, value, schema):
    if isinstance(value, str) and not _found(pattern, value):
        yield jsonschema.ValidationError(f"{value!r} does not match {pattern!r}")


def _pattern_properties(validator, patterns, value, schema):
    for name in value if isinstance(value, dict) else ():
        for pattern, subschema in patterns.items():
            if _found(pattern, name):
                yield from validator.descend(value[name], subschema)


def _additional_properties(validator, subschema, value, schema):
    for name in value if isinstance(value, dict) else ():
        patterned = any(_found(pattern, name) for pattern in schema.get("patternProperties", ()))
        if name not in schema.get("properties", ()) and not patterned:
            yield from validator.descend(value[name], subschema)


def _multiple_of(validator, step, value, schema):
    if validator.is_type(value, "number") and _fraction(value) % _fraction(step):
        yield jsonschema.ValidationError(f"{value} is not a multiple of {step}")


@cache
def _extended(base):
    def nullable_type(validator, types, value, schema):
        if value is not None or schema.get("nullable") is not True:
            yield from base.VALIDATORS["type"](validator, types, value, schema)

    keywords = {
        "type": nullable_type,
        "pattern": _pattern,
        "patternProperties": _pattern_properties,
        "additionalProperties": _additional_properties,
        "multipleOf": _multiple_of,
        "dependencies": jsonschema.Draft7Validator.VALIDATORS["dependencies"],
    }
    return jsonschema.validators.extend(base, keywords)


_FORMATS = jsonschema.FormatChecker(())
_FORMATS.checkers.update(jsonschema.Draft202012Validator.FORMAT_CHECKER.checkers)


@_FORMATS.checks("relative-json-pointer")
def _is_relative_pointer(value):
    """`jsonschema` turns away any zero before a digit, as in 101."""
    pattern = r"^(?:0|[1-9][0-9]*)(?:#|(?:/(?:[^~/]|~[01])*)*)$"
    return not isinstance(value, str) or _found(pattern, value)


@_FORMATS.checks("email")
@_FORMATS.checks("idn-email")
def _is_email(value):
    """`jsonschema` only looks for the `@`. The lengths are RFC 5321's."""
    if not isinstance(value, str):
        return True
    name, at, _ = value.encode(errors="replace").rpartition(b"@")
    return bool(at) and len(name) <= 64 and len(value.encode(errors="replace")) <= 254
