"""The asv suite. RCP_BENCH chooses its size: smoke, quick (the default) or full.

asv installs the commit to be measured, but `rcp_plugin.testing` is taken from this checkout. So
every commit meets the same cases and measures, and the matrices are found where `make bench` put
them.
"""

import importlib.util
import os
import sys
from pathlib import Path

import rcp_plugin

CHECKOUT = Path(__file__).resolve().parents[1]

# asv works in temporary folders, from which a relative path leads nowhere.
for _variable in ("RCP_CACHE_DIR", "RCP_MATRIX_DIR"):
    if _folder := os.environ.get(_variable):
        os.environ[_variable] = str(CHECKOUT / Path(_folder).expanduser())

_spec = importlib.util.spec_from_file_location(
    "rcp_plugin.testing", CHECKOUT / "rcp_plugin" / "testing" / "__init__.py"
)
rcp_plugin.testing = sys.modules[_spec.name] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(rcp_plugin.testing)
