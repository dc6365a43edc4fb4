"""Put the solver's advice, which speaks of Python's arguments, into PETSc's options."""

import re

from ._options import OPTION_NAMES

_KEYWORD_ARGUMENT = re.compile(rf"""\b({"|".join(OPTION_NAMES)})=["']?([\w.+-]*\w)?["']?""")


def in_petsc_terms(message: str, prefix: str) -> str:
    def as_option(match: re.Match[str]) -> str:
        return f"-{prefix}pc_rcp_{match[1]} {(match[2] or '').lower()}".rstrip()

    return _KEYWORD_ARGUMENT.sub(as_option, message)
