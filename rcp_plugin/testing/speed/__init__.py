"""The speed and memory targets. Run ``python -m rcp_plugin.testing.speed --help``."""

from ._calls import call_cost
from ._small import definite_seconds, stack_seconds, whole_solve_seconds

__all__ = ["call_cost", "definite_seconds", "stack_seconds", "whole_solve_seconds"]
