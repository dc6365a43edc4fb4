"""Settings that the program has given, and that this solver has no use for."""

import difflib
from typing import Any

from petsc4py import PETSc

from ._failure import logger
from ._options import OPTION_NAMES

FOR_MUMPS = "it is for MUMPS; -help lists the -pc_rcp options"

_NO_SHIFT = "zero pivots are found and handled without a shift"
_OWN_PIVOTING = "use -pc_rcp_threshold"
_OWN_ORDERING = "use -pc_rcp_ordering"
_FACTOR_OPTIONS = {
    "pc_factor_shift_type": _NO_SHIFT,
    "pc_factor_shift_amount": _NO_SHIFT,
    "pc_factor_zeropivot": "use -pc_rcp_zero_tol",
    "pc_factor_column_pivot": _OWN_PIVOTING,
    "pc_factor_pivot_in_blocks": _OWN_PIVOTING,
    "pc_factor_mat_ordering_type": _OWN_ORDERING,
    "pc_factor_nonzeros_along_diagonal": "zeros on the diagonal need no reordering",
    "pc_factor_fill": "the fill is computed, not guessed",
}
_AS_IT_IS = {("pc_factor_shift_type", "none"), ("pc_factor_mat_ordering_type", "external")}

# A program may make a solver for each step or block.
_logged: set[str] = set()


class IgnoredOptions:
    """Each is logged once in a process, and listed in its solver's view."""

    def __init__(self) -> None:
        self._reasons: dict[str, str] = {}

    def report(self, setting: str, reason: str, owner: Any) -> None:
        self._reasons[setting] = reason
        if setting not in _logged and owner.getComm().getRank() == 0:
            _logged.add(setting)
            logger.warning("rcp ignores %s: %s", setting, reason)

    def look_in_database(self, owner: Any) -> None:
        prefix = owner.getOptionsPrefix() or ""
        for name, value in PETSc.Options(prefix or None).getAll().items():
            reason = _reason_to_ignore(name.lower(), str(value).lower())
            if reason is not None:
                self.report(f"-{prefix}{name}", reason.replace("-pc_", f"-{prefix}pc_"), owner)

    def description(self) -> list[str]:
        return [f"ignored {setting}: {reason}" for setting, reason in self._reasons.items()]


def _reason_to_ignore(name: str, value: str) -> str | None:
    if name.startswith("mat_mumps_"):
        return FOR_MUMPS
    if name.startswith("pc_rcp_") and (own := name.removeprefix("pc_rcp_")) not in OPTION_NAMES:
        nearest = difflib.get_close_matches(own, OPTION_NAMES, 1)
        return "there is no such option" + "".join(f"; try -pc_rcp_{n}" for n in nearest)
    return None if (name, value) in _AS_IT_IS else _FACTOR_OPTIONS.get(name)
