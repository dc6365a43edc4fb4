import io
import sys

import h5py
import numpy as np
import pytest
import scipy.sparse

from tests.io.encoders import COMPLEX_MATRIX, MATRIX, gzipped
from tests.io.reading import assert_reads_as, assert_sound_or_refused, read

HEADER = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"


def as_stored(values):
    if not np.iscomplexobj(values):
        return values
    return np.rec.fromarrays([values.real, values.imag], names="real,imag")


def store(group, name, value):
    if isinstance(value, dict):
        member, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            store(member, field, inner)
    elif isinstance(value, str):
        member, kind = group.create_dataset(name, data=np.uint16([list(value.encode())]).T), "char"
    elif scipy.sparse.issparse(value):
        member, kind = group.create_group(name), "double"
        member.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        member["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            member["ir"], member["data"] = value.indices.astype(np.uint64), as_stored(value.data)
    else:
        member = group.create_dataset(name, data=as_stored(value.T), compression="gzip")
        kind = "single" if value.dtype == np.float32 else "double"
    member.attrs["MATLAB_class"] = np.bytes_(kind)


def mat_file(change=None, **variables):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
        if change:
            change(file)
    return HEADER + buffer.getvalue()[len(HEADER) :]


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize(
    "a", [MATRIX[:, :3], COMPLEX_MATRIX[:3], MATRIX.astype(np.float32), np.zeros((2, 3))]
)
def test_dense_and_sparse_arrays(form, a):
    data = mat_file(K=form(a), n=np.ones((1, 1)), title="a title")
    assert_reads_as(data, a)
    assert_reads_as(gzipped(data), a)
    assert type(read(data)) is type(form(a))


def test_the_collections_struct():
    data = mat_file(Problem={"A": scipy.sparse.csc_array(MATRIX), "aux": {"M": 2 * MATRIX}})
    assert_reads_as(data, MATRIX)
    assert_reads_as(data, 2 * MATRIX, name="aux.M")


def test_an_empty_array_is_not_its_stored_shape():
    data = mat_file(lambda file: file["A"].attrs.create("MATLAB_empty", 1), A=np.uint64([0, 3]))
    assert read(data).shape == (0, 3)


def test_without_h5py_the_message_names_it(monkeypatch):
    data = mat_file(A=MATRIX)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match=r"pip install h5py.* -v7"):
        read(data)


def with_dataset(**settings):
    def add(file):
        file.create_dataset("A", dtype=float, **settings).attrs["MATLAB_class"] = "double"

    return mat_file(add)


def test_faults_are_named(tmp_path):
    sparse = scipy.sparse.csc_array(MATRIX)
    (other := tmp_path / "other.mat").write_bytes(mat_file(A=MATRIX))
    faults = {
        "row index 3": mat_file(lambda f: f["A"].attrs.create("MATLAB_sparse", 3), A=sparse),
        "truncated or damaged: 'ir'": mat_file(lambda f: f["A"].pop("ir"), A=sparse),
        "3 dimensions": mat_file(A=np.zeros((2, 2, 2))),
        "not plausible": with_dataset(shape=(30000, 30000), chunks=(9, 9)),
        "in another file": with_dataset(shape=(2, 2), external=str(other)),
        "no numeric matrix": mat_file(lambda f: f.update(A=h5py.ExternalLink(other, "A"))),
    }
    for message, data in faults.items():
        with pytest.raises(ValueError, match=message):
            read(data)


def test_a_cut_file_is_refused():
    data = mat_file(A=scipy.sparse.csc_array(MATRIX))
    for length in range(20, len(data), 97):
        assert_sound_or_refused(data[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            read(data[:length])
