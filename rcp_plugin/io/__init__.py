"""Matrix files."""

from rcp_plugin.io._read import read_matrix

__all__ = ["read_matrix"]
