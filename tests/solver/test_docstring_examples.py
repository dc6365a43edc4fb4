import doctest

import pytest

import rcp_plugin as rcp

WITH_EXAMPLES = [
    rcp.analyze,
    rcp.count_eigenvalues,
    rcp.eigenpairs,
    rcp.factorize,
    rcp.Factorization,
    rcp.ldl,
    rcp.schur_complement,
    rcp.solve,
]


@pytest.mark.parametrize("public", WITH_EXAMPLES, ids=lambda public: public.__name__)
def test_the_examples_run(public):
    runner = doctest.DocTestRunner()
    results = [runner.run(test) for test in doctest.DocTestFinder().find(public, globs={})]
    assert sum(result.attempted for result in results) > 0
    assert not any(result.failed for result in results)
