"""Put the solver's advice, which speaks of Python's arguments, into PETSc's options."""

import re

from ._options import OPTION_NAMES

_KEYWORD_ARGUMENT = re.compile(rf"""\b({"|".join(OPTION_NAMES)})="?([\w.+-]*\w)"?""")
_LU_SOLVER = re.compile(r"scipy\.(linalg\.solve|sparse\.linalg\.splu)")


def in_petsc_terms(message: str, prefix: str) -> str:
    def as_option(match: re.Match[str]) -> str:
        return f"-{prefix}pc_rcp_{match[1]} {match[2].lower()}"

    message = _KEYWORD_ARGUMENT.sub(as_option, message)
    message = _LU_SOLVER.sub(f"-{prefix}pc_type lu with another package", message)
    return message.replace(
        "lstsq(b)",
        f"-{prefix}pc_rcp_lstsq (or the null space attached by MatSetNullSpace and "
        "MatSetTransposeNullSpace)",
    )
