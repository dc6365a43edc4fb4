"""The factorization on all ranks. tests/solver/distribute tries more matrices, without MPI."""

import importlib.util
import os
import re
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin import _core
from rcp_plugin.testing import generate

from .support import (
    IS_ROOT,
    SPELLINGS,
    WORLD,
    PETSc,
    assert_solves,
    attempt,
    call,
    columns_of,
    each_spelling,
    get_factorization,
    make_ksp,
    path_laplacian,
    random_vector,
    set_entries,
    to_dense,
    to_petsc,
    view_text,
)

pytestmark = pytest.mark.collective

RANKS = WORLD.getSize()
IS_LAST = WORLD.getRank() == RANKS - 1
CHOLESKY = SPELLINGS["cholesky"]
KKT = generate("control:12x12")


def distributed(a, spelling=CHOLESKY, options="-pc_rcp_block_size 16", **layout):
    return make_ksp(to_petsc(a, **layout), f"{spelling} -pc_rcp_distribute {options}")


def shares(ksp):
    """The flops, bytes and delayed pivots in each rank's line of the view, on every rank."""
    pattern = r"rank \d+: flops: (\S+), bytes: (\d+), pivots delayed to other ranks: (\d+)"
    found = WORLD.tompi4py().bcast(re.findall(pattern, view_text(ksp)))
    return np.array(found, float).reshape(-1, 3)


def assert_as_on_one_rank(ksp, a):
    serial, b = rcp.factorize(a), a @ random_vector(a.shape[0])
    reason, x = attempt(ksp, b)
    assert reason > 0
    assert len(shares(ksp)) == (RANKS if RANKS > 1 else 0)
    if serial.rank == a.shape[0]:
        assert np.abs(x - serial.solve(b)).max() <= 2e-13 * np.abs(x).max()
    assert np.abs(a @ x - b).max() <= 1e-13 * np.abs(b).max()
    if serial.hermitian and ksp.getPC().getType() == "cholesky":
        positive, negative, zero = serial.inertia
        assert ksp.getPC().getFactorMatrix().getInertia() == (negative, zero, positive)


@each_spelling
def test_each_spelling(spelling):
    assert_as_on_one_rank(distributed(KKT, spelling), KKT)


@pytest.mark.matrices
@pytest.mark.parametrize("name", ["GHS_indef/tuma1", "Schenk_IBMNA/c-41"])
def test_real_kkt_matrices_with_pivots_delayed_across_ranks(name, matrix_dir):
    a = sp.csr_array(rcp.read_matrix(matrix_dir / "suitesparse" / f"{name}.mtx.gz"))
    ksp = distributed(a, options="-pc_rcp_threshold 0.5 -pc_rcp_scaling equilibrate")
    assert_as_on_one_rank(ksp, a)
    assert RANKS == 1 or shares(ksp)[:, 2].sum() > 0


def test_singular_matrix():
    a = sp.csr_array(sp.kronsum(path_laplacian(14), path_laplacian(15)))
    assert_as_on_one_rank(distributed(a), a)
    assert attempt(distributed(a, SPELLINGS["pc"]), np.ones(a.shape[0]))[0] < 0


@pytest.mark.complex_scalars
@pytest.mark.parametrize("hermitian", [True, False])
def test_complex_matrices(hermitian):
    upper = sp.triu(generate("helmholtz:7x7x7"), 1, format="csr").astype(complex)
    upper.data = random_vector(upper.nnz)
    a = sp.csr_array(upper + (upper.conj() if hermitian else upper).T + 0.01 * sp.eye_array(343))
    ksp = distributed(a)
    assert_as_on_one_rank(ksp, a)
    assert RANKS == 1 or shares(ksp)[:, 2].sum() > 0
    assert_solves(ksp, a, transpose=True)


@pytest.mark.parametrize(
    "a",
    [sp.csr_array([[0.0, 1], [1, 0]]), sp.block_diag([KKT, [[-1]], KKT], format="csr")],
    ids=["fewer_rows_than_ranks", "disconnected"],
)
def test_all_rows_on_the_last_rank(a):
    assert_as_on_one_rank(distributed(a, owner=RANKS - 1), a)


def test_many_columns_and_dirichlet_rows():
    a = sp.lil_array(generate("helmholtz:15x15"))
    a[::9] = sp.eye_array(225, format="csr")[::9]
    ksp, b = distributed(a, SPELLINGS["pc"]), random_vector(225, 5)
    block = to_dense(b, ksp.getOperators()[0])
    x = block.duplicate()
    call("KSPMatSolve", ksp, block, x)
    np.testing.assert_allclose(columns_of(x), np.linalg.solve(a.toarray(), b), rtol=0, atol=1e-11)


@pytest.mark.parametrize("owner", [None, RANKS - 1], ids=["even", "last_rank"])
def test_vectors_stay_on_their_ranks(owner, monkeypatch):
    monkeypatch.delattr("rcp_plugin.petsc._solver.RowGather")
    monkeypatch.delattr("rcp_plugin._distribute.columns.SpreadColumns.gathered")
    ksp, b = distributed(KKT, SPELLINGS["pc"], owner=owner), random_vector(KKT.shape[0], 70)
    assert_as_on_one_rank(ksp, KKT)
    block = to_dense(b, ksp.getOperators()[0])
    x = block.duplicate()
    call("KSPMatSolve", ksp, block, x)
    own, expected = slice(*x.getOwnershipRange()), rcp.solve(KKT, b)
    if own.start < own.stop:
        assert np.abs(x.getDenseArray() - expected[own]).max() <= 2e-13 * np.abs(expected).max()


@pytest.mark.parametrize("distribute", ["true", "false"])
def test_a_change_on_one_rank_counts_on_all(distribute, monkeypatch):
    def changed(a, row, column):
        a = sp.lil_array(a)
        a[row, column] = a[column, row] = 7
        return sp.csr_array(a)

    def assert_counts(analyses, factorizations):
        text = view_text(ksp)
        assert not IS_ROOT or f"analyses: {analyses}, factorizations: {factorizations}" in text

    a = sp.csr_array(generate("helmholtz:9x9"))
    ksp = distributed(a, SPELLINGS["pc"], distribute)
    assert_solves(ksp, a)
    ksp.setOperators(to_petsc(a))
    with monkeypatch.context() as patch:
        patch.delattr("rcp_plugin.petsc._solver.gather_rows")
        assert_solves(ksp, a)
    assert_counts(1, 1)
    ksp.setOperators(to_petsc(a := changed(a, 80, 80)))
    assert_solves(ksp, a)
    assert_counts(1, 2)
    ksp.setOperators(to_petsc(a := changed(a, 80, 77)))
    assert_solves(ksp, a)
    assert_counts(2, 3)


@pytest.mark.parametrize("distribute", ["true", "false"])
def test_the_first_matrix_and_its_communicator_may_be_freed(distribute):
    def on_own_communicator(a):
        comm = WORLD.tompi4py().Dup()
        return set_entries(PETSc.Mat().createAIJ(a.shape, nnz=20, comm=comm), a), comm

    (first, first_comm), (second, second_comm) = map(on_own_communicator, [KKT, -2 * KKT])
    ksp = make_ksp(first, f"{SPELLINGS['pc']} -pc_rcp_distribute {distribute}")
    ksp.setUp()
    ksp.setOperators(second)
    first.destroy()
    first_comm.Free()
    assert_solves(ksp, -2 * KKT)
    text = view_text(ksp)
    assert not IS_ROOT or "analyses: 1, factorizations: 2" in text
    ksp.destroy()
    second.destroy()
    second_comm.Free()


def test_two_subcommunicators_at_once():
    half = WORLD.tompi4py().Split(WORLD.getRank() % 2)
    a = generate(f"control:{9 + WORLD.getRank() % 2}x9").tocsr()
    mat = set_entries(PETSc.Mat().createAIJ(a.shape, nnz=20, comm=half), a)
    PETSc.Options().insertString("-ksp_type rcp -pc_rcp_distribute")
    ksp = PETSc.KSP().create(half)
    ksp.setOperators(mat)
    ksp.setFromOptions()
    assert_solves(ksp, a)
    ksp.destroy()
    mat.destroy()


def test_small_matrix_is_gathered_and_the_shares_add_up():
    gathered = make_ksp(to_petsc(KKT), CHOLESKY)
    assert_solves(gathered, KKT)
    assert not shares(gathered).size
    ksp = distributed(KKT)
    assert_solves(ksp, KKT)
    factor, info = ksp.getPC().getFactorMatrix(), PETSc.Mat.InfoType
    by_rank = WORLD.tompi4py().allgather(factor.getInfo(info.LOCAL)["nz_used"])
    assert min(by_rank) > 0
    assert factor.getInfo(info.GLOBAL_SUM)["nz_used"] == sum(by_rank)
    assert factor.getInfo(info.GLOBAL_MAX)["nz_used"] == max(by_rank)


def test_new_values_and_a_factorization_that_only_rank_zero_asks_for():
    ksp = distributed(KKT)
    assert_solves(ksp, KKT)
    held = get_factorization(ksp) if IS_ROOT else None
    assert not IS_ROOT or held.L.shape == KKT.shape
    ksp.getOperators()[0].scale(-2)
    assert_as_on_one_rank(ksp, -2 * KKT)
    text = view_text(ksp)
    if IS_ROOT:
        assert "analyses: 1, factorizations: 2" in text
        assert get_factorization(ksp) is held
        np.testing.assert_allclose(held.solve(KKT @ np.ones(KKT.shape[0])), -0.5, rtol=1e-10)


@pytest.mark.slepc
@pytest.mark.once_per_release
def test_spectrum_slicing():
    from slepc4py import SLEPc

    a = generate("helmholtz:11x13")
    PETSc.Options().insertString(
        "-eps_interval 0,1 -st_type sinvert -st_ksp_type preonly -st_pc_type cholesky "
        "-st_pc_factor_mat_solver_type rcp -st_pc_rcp_distribute"
    )
    eps = SLEPc.EPS().create()
    eps.setOperators(to_petsc(a))
    eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
    eps.setFromOptions()
    eps.solve()
    found = sorted(eps.getEigenvalue(i).real for i in range(eps.getConverged()))
    expected = np.linalg.eigvalsh(a.toarray())
    np.testing.assert_allclose(found, expected[(expected > 0) & (expected < 1)], atol=1e-9)


def strike_last_rank(monkeypatch, name, blow):
    """On one rank, where nothing is distributed, that is rank 0's own work."""
    owner, name = (_core, name) if RANKS > 1 else (rcp.Factorization, "solve")
    function = getattr(owner, name)

    def struck(*arguments, **keywords):
        blow()
        return function(*arguments, **keywords)

    if IS_LAST:
        monkeypatch.setattr(owner, name, struck)


@pytest.mark.parametrize("step", ["factorize_subtrees", "substitute_half"])
def test_failure_on_one_rank_has_one_cause_on_all(step, monkeypatch, caplog):
    def refuse():
        raise MemoryError("none left here")

    ksp = distributed(KKT, SPELLINGS["pc"])
    with monkeypatch.context() as patch:
        strike_last_rank(patch, step, refuse)
        reason, x = attempt(ksp, np.ones(KKT.shape[0]))
    assert reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
    assert np.isinf(x).all()
    assert caplog.text.count("none left here") == IS_ROOT
    assert_solves(distributed(KKT, SPELLINGS["pc"]), KKT)


@pytest.mark.parametrize(
    ("target", "rank"),
    [("_matrices._compressed", RANKS - 1), ("_ranks.np", 0), ("_ranks.np", RANKS - 1)],
    ids=["own_rows", "receiving", "sending"],
)
def test_no_memory_to_gather_on_one_rank_fails_all(target, rank, monkeypatch, caplog):
    def refuse(*arguments):
        raise MemoryError("none left here")

    # One rank alone gathers nothing.
    target = target if RANKS > 1 else "_matrices._compressed"
    without_memory = SimpleNamespace(**vars(np) | {"zeros": refuse, "empty": refuse})
    ksp = distributed(KKT, SPELLINGS["pc"])
    with monkeypatch.context() as patch:
        if WORLD.getRank() == rank:
            stand_in = without_memory if target.endswith("np") else refuse
            patch.setattr(f"rcp_plugin.petsc.{target}", stand_in)
        reason, x = attempt(ksp, np.ones(KKT.shape[0]))
    assert reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED
    assert np.isinf(x).all()
    assert caplog.text.count(f"rank {rank} has no memory") == IS_ROOT
    ksp.getOperators()[0].scale(-2)
    assert_solves(ksp, -2 * KKT)


def assert_interrupted(ksp):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises((KeyboardInterrupt, PETSc.Error)) as caught:
        attempt(ksp, np.ones(KKT.shape[0]))
    assert KeyboardInterrupt in (caught.type, type(caught.value.__cause__))
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("step", ["factorize_subtrees", "substitute_half"])
def test_ctrl_c_on_one_rank_interrupts_all(step, monkeypatch):
    ksp = distributed(KKT, SPELLINGS["ksp"])
    with monkeypatch.context() as patch:
        strike_last_rank(patch, step, lambda: signal.raise_signal(signal.SIGINT))
        assert_interrupted(ksp)
    assert_solves(ksp, KKT)


def test_ctrl_c_on_a_rank_that_waits_for_a_gathered_solve(monkeypatch):
    last, solve = WORLD.tompi4py().allgather(os.getpid())[-1], rcp.Factorization.solve

    def slow_solve(*arguments, **keywords):
        time.sleep(0.2)
        os.kill(last, signal.SIGINT)
        return solve(*arguments, **keywords)

    monkeypatch.setattr(rcp.Factorization, "solve", slow_solve)
    assert_interrupted(make_ksp(to_petsc(KKT), SPELLINGS["ksp"]))


def test_memory_limit_fails_the_set_up_on_all_ranks(caplog):
    ksp = distributed(KKT, SPELLINGS["pc"], "-pc_rcp_max_memory 5000")
    assert attempt(ksp, np.ones(KKT.shape[0]))[0] < 0
    assert caplog.text.count("max_memory is 5 kB") == IS_ROOT


def test_without_mpi4py_only_a_demand_to_distribute_fails(monkeypatch, caplog):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name: None if name == "mpi4py" and IS_LAST else find(name),
    )
    monkeypatch.setattr("rcp_plugin._cost_model._LEAST_SECONDS_SAVED", -np.inf)
    assert_solves(make_ksp(to_petsc(KKT), SPELLINGS["pc"]), KKT)
    reason, _ = attempt(distributed(KKT, SPELLINGS["pc"]), np.ones(KKT.shape[0]))
    assert (reason < 0) == (RANKS > 1)
    assert caplog.text.count("needs mpi4py") == (2 if IS_ROOT and RANKS > 1 else 0)
