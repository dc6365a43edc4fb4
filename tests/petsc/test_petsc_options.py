import re
import sys

import pytest

import rcp_plugin as rcp
from rcp_plugin._distribute import Factorizer

from .support import (
    IS_ROOT,
    SPELLINGS,
    PETSc,
    assert_solves,
    each_spelling,
    get_factorization,
    make_ksp,
    nested,
    petsc_error,
    run,
    saddle,
    to_petsc,
    view_text,
)

# Each of the solver's options: its text for PETSc, and the value that the solver must get.
OPTIONS = {
    "triangle": ("lower", "lower"),
    "ordering": ("Natural", "natural"),
    "scaling": ("none", None),
    "threshold": ("0.1", 0.1),
    "zero_tol": ("1e-13", 1e-13),
    "sketch_size": ("8", 8),
    "block_size": ("4", 4),
    "pivot_batch": ("1", 1),
    "rng": ("7", 7),
    "threads": ("1", 1),
    "hermitian": ("", True),
    "precision": ("compressed", "compressed"),
    "compression_tol": ("1e-5", 1e-5),
    "max_memory": ("2e9", 2_000_000_000),
}


@each_spelling
def test_every_option_reaches_the_solver_under_a_prefix(spelling, monkeypatch):
    received = {}

    def recording_factorizer(a, options, *others):
        received.update(options)
        return Factorizer(a, options, *others)

    monkeypatch.setattr("rcp_plugin.petsc._local_factors.Factorizer", recording_factorizer)
    given = spelling + "".join(f" -pc_rcp_{name} {text}" for name, (text, _) in OPTIONS.items())
    prefixed = re.sub(r"(^| )-", r"\1-flow_", given) + " -pc_rcp_threshold 0.3"
    assert_solves(make_ksp(to_petsc(saddle()), prefixed, prefix="flow_"), saddle())
    assert received == {name: value for name, (_, value) in OPTIONS.items()}


@each_spelling
@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("ordering best", "expected one of auto amd nd metis natural"),
        ("threshold high", "expected a number"),
        ("threshold nan", "expected a number"),
        ("threads 1.5", "expected a whole number"),
        ("threads", "expected a number"),
        ("abs perhaps", "expected true or false"),
    ],
)
def test_unreadable_option_is_an_error_that_names_it(spelling, option, cause):
    with petsc_error(f"-pc_rcp_{option} ?: {cause}"):
        make_ksp(to_petsc(saddle()), f"{spelling} -pc_rcp_{option}").setUp()


@each_spelling
def test_named_triangle(spelling):
    a = saddle()
    upper = a.multiply([[i <= j for j in range(36)] for i in range(36)])
    ksp = make_ksp(to_petsc(a), f"{spelling} -pc_rcp_triangle upper", pmat=to_petsc(upper))
    assert_solves(ksp, a)


@each_spelling
def test_mixed_precision_solves_to_double_accuracy(spelling):
    ksp = make_ksp(to_petsc(saddle()), f"{spelling} -pc_rcp_precision mixed")
    assert_solves(ksp, saddle())
    assert get_factorization(ksp).stats.precision == "single"


@pytest.mark.collective
@each_spelling
def test_view(spelling):
    ksp = make_ksp(to_petsc(saddle()), f"{spelling} -pc_rcp_ordering natural")
    before = view_text(ksp)
    assert "inertia" not in before
    assert_solves(ksp, saddle())
    text = view_text(ksp)
    if IS_ROOT:
        factors = get_factorization(ksp)
        assert re.search("(type|factorization): rcp", text)
        assert "inertia: 24 positive, 12 negative, 0 zero" in text
        assert f"fill: {factors.nnz} entries" in text
        assert f"growth: {factors.stats.growth:.3g}" in text
        assert f"delayed pivots: {factors.stats.delayed_pivots}," in text
        assert "ordering: natural" in text


def test_help_lists_every_option_with_its_prefix():
    script = """
import sys, petsc4py, rcp_plugin.petsc
petsc4py.init(sys.argv)
ksp = petsc4py.PETSc.KSP().create()
ksp.setOptionsPrefix("flow_")
ksp.setFromOptions()
ksp.setFromOptions()
"""
    output = run(sys.executable, "-c", script, "-help", "-flow_pc_type", "rcp").stdout
    listed = re.findall(r"^  -flow_pc_rcp_(\w+) <", output, re.MULTILINE)
    assert sorted(listed) == sorted([*OPTIONS, "nullity", "distribute", "refine", "lstsq", "abs"])


@each_spelling
def test_factorization_is_refused_before_set_up(spelling):
    with pytest.raises(ValueError, match="nothing is factored yet"):
        get_factorization(make_ksp(to_petsc(saddle()), spelling))


def test_factorization_from_the_pc_and_the_factor_matrix():
    for name in ("pc", "cholesky", "lu"):
        ksp = make_ksp(to_petsc(saddle()), SPELLINGS[name])
        ksp.setUp()
        assert isinstance(get_factorization(ksp.getPC()), rcp.Factorization)
    assert get_factorization(ksp.getPC().getFactorMatrix()) is get_factorization(ksp)


def test_factorization_of_something_else():
    with pytest.raises(ValueError, match="type jacobi does not use rcp"):
        get_factorization(make_ksp(to_petsc(saddle()), "-pc_type jacobi"))
    with pytest.raises(ValueError, match="never created"):
        get_factorization(PETSc.KSP())
    with pytest.raises(TypeError, match="not str"):
        get_factorization("rcp")


@pytest.mark.collective
@each_spelling
@pytest.mark.parametrize(
    ("option", "advice"),
    [
        ("pc_factor_shift_type nonzero", "without a shift"),
        ("pc_factor_mat_ordering_type nd", "use -flow_pc_rcp_ordering"),
        ("pc_factor_zeropivot 1e-8", "use -flow_pc_rcp_zero_tol"),
        ("mat_mumps_icntl_24 1", "for MUMPS"),
        ("pc_rcp_treshold 0.1", "try -flow_pc_rcp_threshold"),
        ("pc_factor_shift_type none", None),
    ],
)
def test_ignored_option_is_reported_once(spelling, option, advice, caplog, monkeypatch):
    monkeypatch.setattr("rcp_plugin.petsc._ignored._logged", set())
    options = f"{nested('flow', spelling)} -flow_{option} -other_{option}"
    for _ in range(2):
        ksp = make_ksp(to_petsc(saddle()), options, prefix="flow_")
        assert_solves(ksp, saddle())
    text, name = view_text(ksp), f"-flow_{option.split()[0]}"
    assert len(caplog.records) == bool(advice and IS_ROOT)
    if caplog.records:
        assert re.search(f"rcp ignores {name}: .*{advice}", caplog.text)
        assert re.search(f"ignored {name}: .*{advice}", text)


@pytest.mark.mumps
def test_calls_that_set_up_mumps_are_reported(caplog, monkeypatch):
    monkeypatch.setattr("rcp_plugin.petsc._ignored._logged", set())
    ksp = make_ksp(to_petsc(saddle()), SPELLINGS["lu"])
    ksp.getPC().setFactorSetUpSolverType()
    ksp.getPC().getFactorMatrix().setMumpsIcntl(24, 1)
    ksp.getPC().getFactorMatrix().setMumpsCntl(3, 1e-8)
    assert_solves(ksp, saddle())
    assert re.findall(r"ignores (\S+):", caplog.text) == [
        "MatMumpsSetIcntl(24)",
        "MatMumpsSetCntl(3)",
    ]
