"""The vector code of CPUs older than this one."""

import os

import pytest

from rcp_plugin import _core

from ..checks import run_python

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
