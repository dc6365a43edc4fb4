"""Readers ask the memory budget, whatever the format and however well a file is compressed."""

import gzip
import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rcp_plugin.cli import main
from rcp_plugin.io import read_matrix
from tests.io import encoders as enc
from tests.solver.checks import run_python
from tests.solver.input.test_memory_limits import measures_memory

ORDER = 1600


def saved(save, *arguments, **keywords):
    save(buffer := io.BytesIO(), *arguments, **keywords)
    return buffer.getvalue()


def coordinates(spelling):
    lines = "".join(f"{i + 1} @ {spelling}\n" for i in range(ORDER))
    body = "".join(lines.replace("@", str(j + 1)) for j in range(ORDER // 2))
    banner = "%%MatrixMarket matrix coordinate real general\n"
    return f"{banner}{ORDER} {ORDER} {ORDER**2 // 2}\n{body}".encode()


def ones():
    return np.ones((ORDER, ORDER))


TABLE = (b"1 " * ORDER + b"\n") * ORDER
# Each with the sum of its entries.
FILES = {
    "npy": (lambda: saved(np.save, ones()), ORDER**2),
    "npz": (lambda: saved(np.savez_compressed, ones()), ORDER**2),
    "mat": (lambda: saved(scipy.io.savemat, {"A": ones()}, do_compression=True), ORDER**2),
    "table": (lambda: gzip.compress(TABLE, 1), ORDER**2),
    "octave": (
        lambda: b"# name: A\n# type: matrix\n# rows: %d\n# columns: %d\n" % (ORDER, ORDER) + TABLE,
        ORDER**2,
    ),
    "mtx": (lambda: coordinates("1"), ORDER**2 // 2),
    "careful mtx": (lambda: enc.gzipped(coordinates("1D0")), ORDER**2 // 2),
}


@pytest.mark.parametrize("kind", FILES)
def test_read_or_refused(tmp_path, kind):
    make, total = FILES[kind]
    (path := tmp_path / "matrix").write_bytes(make())
    with pytest.raises(MemoryError, match=r"reading .*matrix needs at least .* is 10 MB"):
        read_matrix(path, max_memory=10e6)
    assert read_matrix(path, max_memory=300e6).sum() == total


@measures_memory
@pytest.mark.parametrize("kind", ["mat", "octave", "mtx", "careful mtx"])
def test_resident_memory(tmp_path, kind):
    (path := tmp_path / "matrix").write_bytes(FILES[kind][0]())
    source = """
        import contextlib, sys
        import rcp_plugin as rcp, rcp_plugin.io._detect
        from rcp_plugin.testing.measuring import peak_bytes

        def read(limit):
            with contextlib.suppress(MemoryError):
                rcp.read_matrix(sys.argv[1], max_memory=limit)

        for limit in (5e6, 40e6):
            print(peak_bytes(lambda: read(limit))[0] - 1.05 * limit)
    """
    assert max(map(float, run_python(source, path).split())) <= 10e6


def test_the_command_limits_its_reading(tmp_path, capsys):
    np.save(path := tmp_path / "a.npy", np.eye(ORDER))
    assert main(["solve", str(path), "--max-memory", "10M"]) == 1
    assert f"reading and solving {path} needs at least" in capsys.readouterr().err
    assert main(["solve", str(path), "--max-memory", "50M"]) == 0
