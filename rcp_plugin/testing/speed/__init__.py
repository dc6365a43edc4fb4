"""The speed and memory targets. Run ``python -m rcp_plugin.testing.speed --help``."""

from ._calls import call_cost

__all__ = ["call_cost"]
