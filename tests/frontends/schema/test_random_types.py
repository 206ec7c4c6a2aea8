"""Both ways against Pydantic: it accepts what the mask allows, and what it writes is allowed."""

import json
import random
import warnings
from dataclasses import make_dataclass

import pydantic
import pytest
from support.random_types import LEAVES, loose_records, random_case, tagged
from support.schema_checks import random_texts

import fstconstrain as fc


def written_texts(adapter, make, count):
    """Yield what Pydantic writes for valid values, where it reads that back."""
    for _ in range(count):
        try:
            value = adapter.validate_python(make(), by_name=True)
        except (ValueError, TypeError):
            continue
        for by_alias in False, True:
            try:
                text = adapter.dump_json(value, by_alias=by_alias, round_trip=True, warnings=False)
                if adapter.validate_json(text) == value:
                    yield text.decode(), value
            except (ValueError, TypeError):
                pass


def check_both_ways(case, rng, *, by_pydantic_alone):
    adapter = pydantic.TypeAdapter(case.annotation)
    written = list(written_texts(adapter, case.make, 25))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", fc.SchemaWarning)
            constraint = fc.json_schema(case.annotation, key_order="flexible")
    except fc.SchemaError as error:
        if written or "unsatisfiable" not in str(error):
            raise
        return
    json.dumps(constraint.to_json_schema())
    for text, value in written:
        assert constraint.parse(text) == value
    for text in random_texts(constraint, rng, 12, steps=80):
        constraint.parse(text)
        if by_pydantic_alone:
            adapter.validate_json(text)
    holder = make_dataclass("Holder", [("value", case.annotation)])
    others = [fc.yaml_schema(holder)]
    if "b'raw'" not in repr(adapter.core_schema):
        others.append(fc.python_call(holder))
    for other in others:
        for text in random_texts(other, rng, 2, steps=80):
            other.parse(text)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("leaf", LEAVES, ids=lambda leaf: leaf.__name__)
def test_a_type_with_options(leaf, seed):
    rng = random.Random(seed)
    # The others have values that only `parse` reads: 0 as a Decimal below one, an enum of dates.
    check_both_ways(
        leaf(rng), rng, by_pydantic_alone=leaf.__name__ not in ("constants", "decimals")
    )


@pytest.mark.parametrize("seed", range(80))
def test_defaults_aliases_and_edited_schemas(seed):
    rng = random.Random(seed)
    case = loose_records(rng)
    adapter = pydantic.TypeAdapter(case.annotation)
    for extra_keys in None, True:
        constraint = fc.json_schema(case.annotation, extra_keys=extra_keys)
        for text in random_texts(constraint, rng, 20):
            adapter.validate_json(text)
    if not any(field.validation_alias for field in case.annotation.model_fields.values()):
        check_both_ways(case, rng, by_pydantic_alone=True)


@pytest.mark.parametrize("seed", range(20))
def test_discriminated_unions(seed):
    rng = random.Random(seed)
    check_both_ways(tagged(rng, 1), rng, by_pydantic_alone=False)


@pytest.mark.parametrize("seed", range(60))
def test_nested_types(seed):
    rng = random.Random(seed)
    check_both_ways(random_case(rng), rng, by_pydantic_alone=False)
