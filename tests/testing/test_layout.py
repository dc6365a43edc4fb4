import ast
import importlib.util
import pickle
from pathlib import Path

import pytest

import rcp_plugin
from rcp_plugin import testing

ROOT = Path(__file__).parents[2]
PARTS = ["suitesparse", "matrices", "rivals", "measuring", "tables", "report", "speed"]


def imports(folder):
    """Yield each module under the folder with the full name of each thing that it imports."""
    for path in (ROOT / folder).rglob("*.py"):
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = "." * node.level + (node.module or "")
                source = importlib.util.resolve_name(source, ".".join(module[:-1]))
                yield from ((module, [*source.split("."), alias.name]) for alias in node.names)


def is_private(name):
    return any(part.startswith("_") for part in name)


@pytest.mark.parametrize("folder", ["rcp_plugin/cli", "asv_bench", "rcp_plugin/testing"])
def test_each_part_is_used_through_its_public_names(folder):
    used = [(m, name) for m, name in imports(folder) if name[:2] == ["rcp_plugin", "testing"]]
    assert used
    assert [(m, name) for m, name in used if is_private(name) and list(m[:3]) != name[:3]] == []


def test_imports_point_one_way_and_reach_only_the_solvers_public_names():
    for module, name in imports("rcp_plugin/testing"):
        if name[:2] == ["rcp_plugin", "testing"]:
            assert module[2] == "__init__" or PARTS.index(name[2]) <= PARTS.index(module[2]), module
        elif name[:2] == ["rcp_plugin", "_distribute"]:
            assert name[2:] == ["predict_scaling"], module  # the model of many ranks
        elif name[:2] == ["rcp_plugin", "_tracing"]:
            assert module[2:] == ("speed", "_cores"), module  # the model of many cores
        elif name[0] == "rcp_plugin":
            assert set(name[1:]) <= {*rcp_plugin.__all__, "ipopt", "_system", "usable_cpus"}, module


def test_pickles_of_the_first_release_open():
    """The sample holds one object of each public type, and then every public function."""
    stored = pickle.loads((Path(__file__).parent / "stored" / "version1.pickle").read_bytes())
    dense, sparse, factors, no_solver, no_matrix, entry, *functions = stored
    assert dense == testing.DenseMeasures(1.0, 1e-16, 2.0, 3.0, 4.0)
    assert sparse == testing.SparseMeasures(1.0, 1e-16, 7, 0, 0.5, 0.1, 0.2)
    assert (type(factors), factors.D) == (testing.Factors, [[2.0]])
    assert type(no_solver) is testing.SolverUnavailableError
    assert type(no_matrix) is testing.suitesparse.MatrixUnavailableError
    assert entry == testing.suitesparse.Entry("A/b", (3, 3), 6, "real", True, "kind", "url")
    assert {testing.measure_dense, testing.suitesparse.load} < set(functions)
