"""The stored system's exact solution and determinant, by elimination with a hundred digits."""

import decimal
import warnings

import numpy as np
import scipy.sparse as sp

import rcp_plugin as rcp

_DIGITS = decimal.Context(prec=100)


def _eliminate(A, b):
    """Partial pivoting on rows kept as dicts, with b as column n. Returns the pivots' rows."""
    A, n = sp.csr_array(A, dtype=float), A.shape[0]
    rows, holders = [], [set() for _ in range(n + 1)]
    for i in range(n):
        part = slice(*A.indptr[i : i + 2])
        columns, values = [*A.indices[part].tolist(), n], [*A.data[part].tolist(), float(b[i])]
        rows.append({j: decimal.Decimal(v) for j, v in zip(columns, values, strict=True) if v})
        for j in rows[i]:
            holders[j].add(i)
    order = []
    for j in range(n):
        chosen = max(holders[j], key=lambda i: abs(rows[i][j]), default=None)
        if chosen is None or not rows[chosen][j]:
            raise np.linalg.LinAlgError("singular")
        for column in rows[chosen]:
            holders[column].discard(chosen)
        rest = [(column, value) for column, value in rows[chosen].items() if column != j]
        for i in holders[j]:
            row = rows[i]
            multiplier = row.pop(j) / rows[chosen][j]
            for column, value in rest:
                row[column] = row.get(column, 0) - multiplier * value
                holders[column].add(i)
        order.append(chosen)
    return [rows[i] for i in order]


def exact_solution(A, b):
    """Rounded once. The time grows with the bandwidth's square."""
    if np.iscomplexobj(b) or A.dtype.kind == "c":
        A, turn = sp.csr_array(A), np.array([[0, -1], [1, 0]])
        real = sp.kron(A.real, np.eye(2), format="csr") + sp.kron(A.imag, turn, format="csr")
        return exact_solution(real, np.array(b, complex).view(float)).view(complex)
    with decimal.localcontext(_DIGITS):
        rows, x = _eliminate(A, b), {len(b): -1}
        for j in reversed(range(len(b))):
            x[j] = -sum(v * x[column] for column, v in rows[j].items() if column != j) / rows[j][j]
    return np.array([float(x[j]) for j in range(len(b))])


def exact_log_determinant(A):
    """Of its modulus, for a real matrix."""
    with decimal.localcontext(_DIGITS):
        rows = _eliminate(A, np.zeros(A.shape[0]))
        return float(sum(abs(row[j]).ln() for j, row in enumerate(rows)))


def relative_error(x, exact):
    return np.abs(x - exact).max() / np.abs(exact).max()


def outcome(F, b, exact):
    """ "right", "warned" or "refused". Anything else, a silently wrong answer above all, fails."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            x, info = F.solve(b, return_info=True)
        except rcp.SingularMatrixError:
            return "refused"
    if exact is not None:
        assert relative_error(x, exact) <= info.forward_error
    if any(warning.category is rcp.IllConditionedWarning for warning in caught):
        return "warned"
    assert not caught
    if exact is not None:
        assert relative_error(x, exact) <= (1e-13 if np.finfo(x.dtype).bits == 64 else 1e-5)
    return "right"
