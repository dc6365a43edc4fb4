"""Seeded property tests on the parsers."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rcp_plugin.io._numbers import parse_number
from tests.io.encoders import BINARY_ENCODERS, ENCODERS, MATRIX, TEXT_ENCODERS
from tests.io.reading import assert_reads_as, assert_sound_or_refused, read

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
doubles = st.floats(allow_nan=False, allow_infinity=False)


@st.composite
def symmetric_matrices(draw):
    n = draw(st.integers(1, 7))
    a = draw(arrays(np.float64, (n, n), elements=doubles, fill=st.just(0.0)))
    if draw(st.booleans()):
        a = a + 1j * draw(arrays(np.float64, (n, n), elements=doubles, fill=st.just(0.0)))
    return np.tril(a) + np.tril(a, -1).T


@settings(seeded, max_examples=30)
@given(symmetric_matrices())
def test_every_format_gives_back_the_same_bits(a):
    for name, encode in ENCODERS.items():
        assert_reads_as(encode(a), a, name)


@seeded
@given(
    symmetric_matrices(),
    st.sampled_from(sorted(TEXT_ENCODERS)),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]),
    st.sampled_from(["\n", "\r\n", "\r", " \n", "\n\n", "\r\r\n", "\n \t\n"]),
    st.sampled_from([str, str.upper, str.lower, str.rstrip]),
)
def test_habits_of_saving_combine(a, name, encoding, line_end, change):
    text = change(TEXT_ENCODERS[name](a).decode()).replace("\n", line_end)
    assert_reads_as(text.encode(encoding), a, name)


@seeded
@given(doubles, st.sampled_from("eEdDqQ"), st.sampled_from(".,"))
def test_numbers_in_any_spelling(value, letter, mark):
    assert parse_number(f"{value:.16e}".replace("e", letter).replace(".", mark)) == value


@settings(seeded, max_examples=400)
@given(st.text("0123456789+-.eEinfaxd_ ", max_size=7))
def test_the_fast_parser_accepts_nothing_that_the_careful_one_reads_otherwise(field):
    try:
        fast = np.loadtxt([f"{field},0"], delimiter=",", comments=None)[0]
    except ValueError:
        return
    np.testing.assert_equal(parse_number(field.strip()), fast)


@pytest.mark.parametrize("name", ENCODERS)
def test_random_damage_is_refused_or_gives_a_well_formed_array(name):
    rng = np.random.default_rng(0)
    clean = ENCODERS[name](MATRIX)
    patches = [b"", b"\0", b"\xff", b"\x7f\xff\xff\xff", b"-", b"9999999999", b"\n", b",", b'"']
    for _ in range(120):
        start = rng.integers(min(len(clean), 1200))
        patch = patches[rng.integers(len(patches))] if rng.random() < 0.6 else rng.bytes(1)
        removed = len(patch) if rng.random() < 0.7 else rng.integers(9)
        assert_sound_or_refused(clean[:start] + patch + clean[start + removed :])


@pytest.mark.parametrize(
    "name",
    [*BINARY_ENCODERS, *(name for name in TEXT_ENCODERS if name.endswith(("mtx", "rb", "octave")))],
)
def test_a_file_cut_at_any_byte_never_gives_another_matrix(name):
    clean = ENCODERS[name](MATRIX)
    refused = 0
    lengths = range(min(len(clean), 1100))
    for length in lengths:
        try:
            read(clean[:length], name)
        except ValueError:
            refused += 1
        else:
            assert_reads_as(clean[:length], MATRIX, name)
    assert refused > len(lengths) / 2
