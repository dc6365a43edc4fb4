"""What ``-ksp_view`` says about a factorization."""

import rcp_plugin as rcp
from rcp_plugin._distribute import Share

from ._local_factors import Summary


def fill_ratio(order: int, matrix_nnz: int, factor_nnz: int) -> float:
    """Entries of L over entries in a triangle of the matrix, as for PETSc's own Cholesky."""
    return 2 * factor_nnz / (matrix_nnz + order) if order else 1.0


def summarize(factors: rcp.Factorization, matrix_nnz: int) -> list[str]:
    stats = factors.stats
    if factors.hermitian and not stats.negated_rows:
        inertia = "inertia: {} positive, {} negative, {} zero".format(*factors.inertia)
    else:
        kind = "no inertia" if factors.hermitian else "complex symmetric"
        inertia = f"{kind}, of rank {factors.rank}"
    fill = fill_ratio(factors.shape[0], matrix_nnz, factors.nnz)
    lines = [
        inertia,
        f"fill: {factors.nnz} entries in L, ratio {fill:.3g}",
        f"growth: {stats.growth:.3g}, max |L|: {stats.max_l:.3g}",
        f"delayed pivots: {stats.delayed_pivots}, 2x2 pivots: {stats.two_by_two_pivots}",
        f"ordering: {stats.ordering}, scaling: {stats.scaling or 'none'}, "
        f"threshold: {stats.threshold:g}",
        f"precision: {stats.precision}, threads: {stats.threads}, bytes: {stats.bytes}",
    ]
    if stats.dirichlet_rows or stats.negated_rows or stats.asymmetry:
        lines.append(
            f"Dirichlet rows: {stats.dirichlet_rows}, negated rows: {stats.negated_rows}, "
            f"asymmetry: {stats.asymmetry:.1e}"
        )
    if stats.fallback:
        lines.append(f"fallback: {stats.fallback}")
    return lines


def describe_symmetric_part(summary: Summary) -> list[str]:
    line = (
        f"the matrix is not symmetric (by {summary.asymmetry:.1e} of its norm): its symmetric part "
        "is factored, for use as a preconditioner only"
    )
    return [line] if summary.refusal else []


def describe_ranks(shares: list[Share], ranks: int) -> list[str]:
    if not shares:
        return [f"gathered from {ranks} ranks onto rank 0"] if ranks > 1 else []
    return [f"distributed over {ranks} ranks"] + [
        f"  rank {rank}: flops: {share.flops:.3g}, bytes: {share.bytes}, "
        f"pivots delayed to other ranks: {share.delayed_to_others}"
        for rank, share in enumerate(shares)
    ]
