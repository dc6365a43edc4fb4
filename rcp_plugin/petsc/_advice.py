"""Put the solver's advice, which speaks of Python's arguments, into PETSc's options."""

import re

from ._callers import is_part_of_eigensolver
from ._options import OPTION_NAMES

_KEYWORD_ARGUMENT = re.compile(rf"""\b({"|".join(OPTION_NAMES)})="?([\w.+-]*\w)"?""")
_LU_SOLVER = re.compile(r"scipy\.(linalg\.solve|sparse\.linalg\.splu)")


def in_petsc_terms(message: str, prefix: str) -> str:
    def as_option(match: re.Match[str]) -> str:
        return f"-{prefix}pc_rcp_{match[1]} {match[2].lower()}"

    message = _KEYWORD_ARGUMENT.sub(as_option, message)
    message = _LU_SOLVER.sub(f"-{prefix}pc_type lu with another package", message)
    if is_part_of_eigensolver(prefix):
        # Least squares would lose the eigenvalue, and give wrong ones in its place.
        direct = (
            f"A shift that is an eigenvalue needs a direct solve: use -{prefix}ksp_type preonly"
        )
        return re.sub(r"lstsq\(b\).*", direct, message)
    remedy = f"-{prefix}pc_rcp_lstsq (or the null space attached by MatSetNullSpace)"
    return message.replace("lstsq(b)", remedy)
