"""The vector code of CPUs older than this one."""

import os

import numpy as np
import pytest

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin.testing import helmholtz

from ..checks import assert_solves, run_python

SELECTION = [
    "factor/test_against_oracle.py::test_any_block_size",
    "factor/test_pivoting_paths.py::test_every_order_across_the_vector_widths",
    "factor/test_pivoting_paths.py::test_delays_up_to_the_root",
    "input/test_input_forms.py::test_any_number_of_right_hand_sides",
    "input/test_input_forms.py::test_many_right_hand_sides_in_large_fronts",
    "scale/test_units.py::test_the_units_of_a_singular_block_change_no_schur_complement",
    "derive/test_derived_quantities.py::test_inverse_diagonal",
    "core/test_residuals.py",
]


def test_every_set_that_the_cpu_has_is_used():
    """A build that misses them passes all other tests, slowly. NumPy asks the CPU by itself."""
    internals = np._core if np.__version__ >= "2" else np.core
    has = internals._multiarray_umath.__cpu_features__
    needs = {
        "avx512": ["AVX512F", "AVX512DQ", "AVX512VL", "AVX512BW"],
        "avx2": ["AVX2", "FMA3"],
        "baseline": [],
    }
    expected = [name for name, features in needs.items() if all(map(has.get, features))]
    assert _core.instruction_sets() == expected
    A = helmholtz((7, 7, 7))
    for form in (A, A.toarray(), (1 + 1j) * A, A.astype(np.float32)):
        assert_solves(form, rcp.factorize(form, threads=2))


@pytest.mark.skipif(
    bool(os.environ.get("RCP_SIMD") or os.environ.get("RCP_TEST_SHARE")),
    reason="this pass repeats the suite",
)
@pytest.mark.parametrize("name", ["baseline", "avx2"])
def test_a_selection_passes(name):
    if name not in _core.instruction_sets():
        pytest.skip(f"this CPU lacks {name}")
    # Appending the checkout to the path leaves an installed build as the one under test.
    source = "import sys, pytest; sys.exit(pytest.main(['--import-mode=append', *sys.argv[1:]]))"
    tests = [f"tests/solver/{test}" for test in SELECTION]
    assert " passed" in run_python(
        source, *tests, RCP_SIMD=name, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1"
    )


def test_an_unknown_set_is_refused():
    source = """
        try:
            import rcp_plugin
        except ImportError as error:
            print(error)
    """
    assert "RCP_SIMD is 'mmx'" in run_python(source, RCP_SIMD="mmx")
