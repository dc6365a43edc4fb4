"""Runs the examples of docs/use-it-from.md."""

import doctest
import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/use-it-from.md"


def _blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def examples():
    """The blocks of Python, by the module that each imports first."""
    return {re.match(r">>> import (\w+)", block)[1]: block for block in _blocks("python")}


def shell_example():
    (block,) = _blocks("sh")
    return block


def run_example(module):
    """Check the output of one block, and return its variables."""
    test = doctest.DocTestParser().get_doctest(examples()[module], {}, module, str(PAGE), 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, clear_globs=False)
    assert attempted > 0
    assert failed == 0
    return test.globs
