"""Lets the environment variable RCP_SIMD choose slower vector instructions than the CPU's best."""

import os

from . import _core


def apply_environment() -> None:
    wanted = os.environ.get("RCP_SIMD")
    if not wanted:
        return
    if wanted not in _core.instruction_sets():
        available = ", ".join(_core.instruction_sets())
        raise ImportError(f"RCP_SIMD is {wanted!r}, but this CPU and build have only {available}")
    _core.use_instruction_set(wanted)
