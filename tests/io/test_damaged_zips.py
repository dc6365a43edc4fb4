"""One changed digit in an uncompressed member is found, however its reader moves about in it."""

import io
import zipfile

import numpy as np
import pytest
import scipy.sparse

from tests.io import encoders as enc
from tests.io.reading import assert_reads_as, read

# Longer than zipfile's buffer, so that going back to the start is a true seek.
A = np.add.outer(np.arange(1.0, 81), np.arange(80))
A[70, 70] = 7777.25
CHANGED = np.where(A[70, 70] == A, 7777.75, A)


def saved(save, *arguments, **keywords):
    save(buffer := io.BytesIO(), *arguments, **keywords)
    return buffer.getvalue()


ARCHIVES = {
    "mtx": lambda a: enc.zipped({"a.mtx": enc.matrix_market(a)}),
    "csv": lambda a: enc.zipped({"a.csv": enc.table(a)}),
    "petsc": lambda a: enc.zipped({"a.petsc": enc.petsc_matrix(a)}),
    "tar": lambda a: enc.zipped({"a.tar": enc.tar({"a.csv": enc.table(a)})}),
    "npz": lambda a: saved(np.savez, A=a),
    "sparse npz": lambda a: saved(scipy.sparse.save_npz, scipy.sparse.csr_array(a), False),
}


@pytest.fixture(params=["as it is", "forgetful"])
def any_zipfile(request, monkeypatch):
    """Newer Pythons drop the checksum of an uncompressed member on a seek."""
    seek = zipfile.ZipExtFile.seek

    def forgetful(self, *arguments):
        self._expected_crc = None
        return seek(self, *arguments)

    if request.param == "forgetful":
        monkeypatch.setattr(zipfile.ZipExtFile, "seek", forgetful)


@pytest.mark.usefixtures("any_zipfile")
@pytest.mark.parametrize("kind", ARCHIVES)
def test_a_changed_entry(kind):
    sound, other = ARCHIVES[kind](A), ARCHIVES[kind](CHANGED)
    assert_reads_as(sound, A)
    with zipfile.ZipFile(io.BytesIO(sound)) as old, zipfile.ZipFile(io.BytesIO(other)) as new:
        damaged = sound
        for name in old.namelist():
            damaged = damaged.replace(old.read(name), new.read(name))
    assert damaged != sound
    with pytest.raises(ValueError, match="Bad CRC"):
        read(damaged)
