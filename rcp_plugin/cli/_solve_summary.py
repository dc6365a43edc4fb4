"""The figures that ``solve`` prints, as text and as JSON."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import scipy.sparse

import rcp_plugin as rcp


def matrix_figures(matrix: Any, factors: rcp.Factorization, triangle: str | None) -> dict[str, Any]:
    order, is_sparse = matrix.shape[0], scipy.sparse.issparse(matrix)
    if is_sparse:
        strict = (
            scipy.sparse.triu(matrix, 1) if triangle == "upper" else scipy.sparse.tril(matrix, -1)
        )
        off_diagonal = strict.count_nonzero()
        nonzeros = 2 * off_diagonal + np.count_nonzero(matrix.diagonal())
    else:
        off_diagonal, nonzeros = order * (order - 1) // 2, order**2
    return {
        "n": order,
        "nnz": int(nonzeros),
        "sparse": is_sparse,
        "dtype": matrix.dtype.name,
        "hermitian": bool(factors.hermitian),
        "factor_nnz": int(factors.nnz),
        # L always has a whole diagonal, so A is counted with one too.
        "fill": float(factors.nnz / (off_diagonal + order)) if order else 1.0,
    }


def factor_figures(factors: rcp.Factorization) -> dict[str, Any]:
    names = (
        "growth max_l two_by_two_pivots delayed_pivots ordering scaling precision fallback "
        "flops bytes threads"
    )
    return {
        "inertia": factors.inertia._asdict() if factors.hermitian else None,
        "rank": factors.rank,
        **{name: getattr(factors.stats, name) for name in names.split()},
    }


def as_json(report: dict[str, Any]) -> str:
    # JSON has no NaN or infinity.
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in report.items()
    }
    return json.dumps(finite, indent=2)


def as_text(report: dict[str, Any]) -> str:
    inertia = "none (complex symmetric)"
    if report["inertia"]:
        inertia = ", ".join(f"{count:,} {sign}" for sign, count in report["inertia"].items())
    storage = "sparse, {nnz:,} nonzeros" if report["sparse"] else "dense"
    ordering = "{ordering} ordering, " if report["sparse"] else ""
    rhs = "{right_hand_sides:,} from {rhs}" if report["rhs"] else "A x for x rising from 1 to 2"
    is_singular = report["rank"] < report["n"]
    is_least_squares = report["residual"] is not None
    templates = {
        "matrix": "{matrix}",
        "size": "{n:,} x {n:,}, " + storage + ", {dtype}",
        "inertia": inertia,
        "rank": "{rank:,} (singular)" if is_singular else None,
        "fill": "{fill:.2f} ({factor_nnz:,} entries in L)",
        "method": ordering + "scaling {scaling}, {precision} precision, threads {threads}",
        "fallback": report["fallback"] and "{fallback}",
        "pivots": "{two_by_two_pivots:,} of size 2x2, {delayed_pivots:,} delayed",
        "growth": "{growth:.3g} (max |L| {max_l:.3g})",
        "right-hand side": rhs,
        "residual": "{residual:.1e} of b (least squares)" if is_least_squares else None,
        "backward error": None
        if is_least_squares
        else "{backward_error:.1e} (refinement steps: {refinement_steps})",
        "forward error": None
        if is_singular or is_least_squares
        else "{forward_error:.1e} (estimated bound)",
        "time": "{seconds[total]:.3f} s (read {seconds[read]:.3f}, analyze {seconds[analyze]:.3f}, "
        "factor {seconds[factor]:.3f}, solve {seconds[solve]:.3f})",
        "solution": report["output"] and "{output}",
    }
    figures = report | {"scaling": report["scaling"] or "none"}
    return "\n".join(
        f"{label:<17}{template.format_map(figures)}"
        for label, template in templates.items()
        if template
    )
