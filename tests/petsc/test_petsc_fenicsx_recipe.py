import sys

import pytest

from .support import ROOT, run

pytestmark = [pytest.mark.dolfinx, pytest.mark.once_per_release]


def test_the_recipe_in_the_docs(tmp_path):
    page = str(ROOT / "tests/recipes/page.py")
    script = f"import runpy; runpy.run_path({page!r})['run_example']('ufl')"
    run(sys.executable, "-c", script, env={"XDG_CACHE_HOME": str(tmp_path)})
