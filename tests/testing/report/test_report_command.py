import codecs
import re

import numpy as np
import pytest

from rcp_plugin.cli import main
from rcp_plugin.testing import helmholtz

from ..mirror import matrix_market

pytest.importorskip("matplotlib")


def report(tmp_path, *arguments):
    output = tmp_path / "report.html"
    assert (
        main(["report", "--smoke", "--threads=1", "--output", str(output), *map(str, arguments)])
        == 0
    )
    return output.read_text(encoding="utf-8")


def test_the_page_is_self_contained_and_reports_type9_by_group(tmp_path):
    group = tmp_path / "cache" / "Grids"
    group.mkdir(parents=True)
    (group / "square.mtx").write_bytes(matrix_market(helmholtz((23, 23))))
    (group / "small.mtx").write_bytes(codecs.BOM_UTF8 + matrix_market(helmholtz((5, 5))))
    page = report(tmp_path, "--only", "type9")
    assert re.findall(r'(?:src|href)="([^,]*)', page) == ["data:image/png;base64"]
    assert page.count("<td>Grids</td><td>1</td>") == 4
    assert "Failed or skipped" not in page


def test_type9_says_when_it_has_no_matrices(tmp_path):
    assert "datasets fetch type9" in report(tmp_path, "--only", "type9")


@pytest.mark.parametrize("text", ["notes", "notes\n", "[1, 2, 3]\n", '["a", "b"]', '["a", {}]\n'])
def test_another_file_is_not_taken_for_measurements(tmp_path, capsys, text):
    (notes := tmp_path / "notes").write_text(text)
    arguments = ["--smoke", "--output", str(tmp_path / "r.html"), "--resume", str(notes)]
    assert main(["report", *arguments]) == 1
    assert "not a file of the report's measurements" in capsys.readouterr().err
    assert notes.read_text() == text


def test_the_page_does_not_replace_the_measurements(tmp_path, capsys):
    path = str(tmp_path / "both")
    assert main(["report", "--smoke", "--output", path, "--resume", path]) == 1
    assert "different files" in capsys.readouterr().err


def test_an_unwritable_output_is_refused_before_the_work(tmp_path, capsys):
    assert main(["report", "--output", str(tmp_path / "missing" / "report.html")]) == 1
    assert "missing" in capsys.readouterr().err


def test_a_profile_never_counts_a_failure():
    from rcp_plugin.testing.report._profiles import ratios_to_best

    ratios = ratios_to_best({"a": [1, np.nan, np.nan], "b": [3, 5, np.nan]})
    np.testing.assert_array_equal(ratios["a"], [1, np.nan, np.nan])
    np.testing.assert_array_equal(ratios["b"], [3, 1, np.nan])
