"""The fuzz targets, seeded and quick. `fuzz.py` runs the same ones at length."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.fuzz_targets import READERS, check_input, seed_input

seeds = st.integers(0, 10_000)


@st.composite
def mutations(draw, reader):
    """A well-formed source in which some spans give way to noise, or to spans of another."""
    data, other = seed_input(reader, draw(seeds)), seed_input(reader, draw(seeds))
    for _ in range(draw(st.integers(0, 2))):
        at, origin = draw(st.integers(0, len(data))), draw(st.integers(0, len(other)))
        new = draw(st.binary(max_size=2) | st.just(other[origin : origin + 6]))
        data = data[:at] + new + data[at + draw(st.integers(0, 3)) :]
    return data


@pytest.mark.parametrize("reader", READERS)
def test_most_seeds_get_as_far_as_masks(reader):
    assert sum(check_input(reader, seed_input(reader, seed)) for seed in range(40)) > 20


@pytest.mark.parametrize("reader", READERS)
@settings(
    max_examples=100,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(data=st.data())
def test_only_a_working_constraint_or_a_refusal(reader, data):
    check_input(reader, data.draw(mutations(reader)))
