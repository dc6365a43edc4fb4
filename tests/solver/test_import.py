import shutil
import subprocess
import sys
from pathlib import Path

import rcp_plugin as rcp


def test_a_clone_without_the_core_says_what_to_do(tmp_path):
    (tmp_path / "rcp_plugin").mkdir()
    shutil.copy(Path(rcp.__file__), tmp_path / "rcp_plugin")
    # Without `site`, no editable install can supply the core.
    source = "import sys; sys.path.insert(0, ''); import rcp_plugin"
    child = subprocess.run(
        [sys.executable, "-S", "-c", source], cwd=tmp_path, capture_output=True, text=True
    )
    assert "run Python from another folder" in child.stderr
    assert "circular" not in child.stderr
