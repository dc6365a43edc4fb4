"""Writers of each format, independent of the readers. Each takes a symmetric ndarray."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import scipy.io
import scipy.sparse

MATRIX = np.array(
    [
        [4.5, -1.25, 0.0, 0.0],
        [-1.25, 0.0, 3e-7, 0.0],
        [0.0, 3e-7, -2000.0, 0.1],
        [0.0, 0.0, 0.1, 7.0],
    ]
)
COMPLEX_MATRIX = MATRIX * (1 + 0.5j)


def saved(save, *args, **kwargs):
    buffer = io.BytesIO()
    save(buffer, *args, **kwargs)
    return buffer.getvalue()


def _parts(values):
    return np.ascontiguousarray(values).view(np.float64)


def matrix_market(a, layout="coordinate", symmetry="symmetric"):
    field = "complex" if np.iscomplexobj(a) else "real"
    stored = np.ones(a.shape, bool) if layout == "array" else a != 0
    if symmetry != "general":
        stored = np.tril(stored, -(symmetry == "skew-symmetric"))
    columns, rows = np.nonzero(stored.T)
    size = f"{a.shape[0]} {a.shape[1]}" + (f" {rows.size}" if layout == "coordinate" else "")
    lines = [f"%%MatrixMarket matrix {layout} {field} {symmetry}", "% a comment", size]
    for i, j in zip(rows, columns, strict=True):
        position = f"{i + 1} {j + 1} " if layout == "coordinate" else ""
        lines.append(position + " ".join(f"{part:.16e}" for part in _parts([a[i, j]])))
    return "\n".join([*lines, ""]).encode()


def boeing(a, structure="s", right_hand_side=False):
    stored = scipy.sparse.csc_array(a if structure == "u" else np.tril(a))

    def cards(numbers, per_line, spec):
        fields = [format(number, spec) for number in numbers]
        return ["".join(fields[k : k + per_line]) for k in range(0, len(fields), per_line)]

    sections = [
        cards(stored.indptr + 1, 4, "8d"),
        cards(stored.indices + 1, 6, "4d"),
        cards(_parts(stored.data), 3, "25.16E"),
    ]
    if right_hand_side:
        sections.append(cards(np.ones(len(a)), 3, "25.16E"))
    counts = [len(section) for section in sections]
    kind = ("c" if np.iscomplexobj(a) else "r") + structure + "a"
    header = [
        f"{'A title':72}{'KEY':8}",
        "".join(f"{count:14d}" for count in [sum(counts), *counts]),
        f"{kind:14}{a.shape[0]:14d}{a.shape[1]:14d}{stored.nnz:14d}{0:14d}",
        f"{'(4I8)':16}{'(6I4)':16}{'(3E25.16)':20}" + "(3E25.16)" * right_hand_side,
    ] + [f"{'F':14}{1:14d}{0:14d}"] * right_hand_side
    return "\n".join([*header, *(line for lines in sections for line in lines), ""]).encode()


def _big_endian(values):
    return values.astype(values.dtype.newbyteorder(">")).tobytes()


def petsc_matrix(a, integer=">i4", dense=False):
    if dense:
        return np.array([1211216, *a.shape, -1], integer).tobytes() + _big_endian(a)
    csr = scipy.sparse.csr_array(a)
    integers = [1211216, *a.shape, csr.nnz, *np.diff(csr.indptr), *csr.indices]
    return np.array(integers, integer).tobytes() + _big_endian(csr.data)


def petsc_vector(b, integer=">i4"):
    return np.array([1211214, b.size], integer).tobytes() + _big_endian(b)


def matlab(compress=False, **variables):
    # The header holds the date; a fixed one keeps seeded tests repeatable.
    data = saved(scipy.io.savemat, variables, do_compression=compress)
    return b"MATLAB 5.0 MAT-file".ljust(116) + data[116:]


def matlab_v4(**variables):
    return saved(scipy.io.savemat, variables, format="4")


def octave(a, sparse=False, name="A"):
    is_complex = np.iscomplexobj(a)

    def number(x):
        return f"({x.real:.16e},{x.imag:.16e})" if is_complex else f"{x:.16e}"

    if sparse:
        data = [f"{i + 1} {j + 1} {number(a[i, j])}" for j, i in np.argwhere(a.T)]
    else:
        data = [" " + " ".join(map(number, row)) for row in a]
    header = [f"name: {name}", f"type: {'sparse ' * sparse}{'complex ' * is_complex}matrix"]
    header += [f"nnz: {len(data)}"] * sparse + [f"rows: {len(a)}", f"columns: {a.shape[1]}"]
    return "\n".join([*(f"# {line}" for line in header), *data, "", ""]).encode()


def sparse_npz(a, layout):
    matrix = scipy.sparse.coo_array(a).asformat(layout)
    return saved(scipy.sparse.save_npz, matrix, compressed=layout == "csr")


def table(a, delimiter=" "):
    return saved(np.savetxt, a, delimiter=delimiter)


def tar(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return buffer.getvalue()


def gzipped(data):
    return gzip.compress(data, mtime=0)


TEXT_ENCODERS = {
    "coordinate.mtx": matrix_market,
    "coordinate_general.mtx": lambda a: matrix_market(a, symmetry="general"),
    "array.mtx": lambda a: matrix_market(a, "array"),
    "array_general.mtx": lambda a: matrix_market(a, "array", "general"),
    "symmetric.rb": boeing,
    "unsymmetric.rb": lambda a: boeing(a, "u"),
    "with_rhs.rsa": lambda a: boeing(a, right_hand_side=True),
    "dense.octave": octave,
    "sparse.octave": lambda a: octave(a, sparse=True),
    "spaces.txt": table,
    "commas.csv": lambda a: table(a, ","),
    "semicolons.csv": lambda a: table(a, ";").replace(b".", b","),
    "tabs.tsv": lambda a: table(a, "\t"),
}
BINARY_ENCODERS = {
    "a.mtx.gz": lambda a: gzipped(matrix_market(a)),
    "a.mtx.bz2": lambda a: bz2.compress(matrix_market(a)),
    "a.mtx.xz": lambda a: lzma.compress(matrix_market(a), preset=0),
    "a.tar.gz": lambda a: gzipped(tar({"a/a.txt": b"notes", "a/a.rb": boeing(a)})),
    "a.tar": lambda a: tar({"a/a.mtx": matrix_market(a)}),
    "a.zip": lambda a: zipped({"__MACOSX/._m.mtx": b"\0", "m.mtx": matrix_market(a)}),
    "int32.petsc": petsc_matrix,
    "int64.petsc": lambda a: petsc_matrix(a, ">i8"),
    "dense.petsc": lambda a: petsc_matrix(a, dense=True),
    "dense.mat": lambda a: matlab(K=a),
    "sparse.mat": lambda a: matlab(K=scipy.sparse.csc_array(a)),
    "struct.mat": lambda a: matlab(Problem={"title": "t", "A": scipy.sparse.csc_array(a), "id": 1}),
    "compressed.mat": lambda a: matlab(compress=True, A=scipy.sparse.csc_array(a)),
    "dense_v4.mat": lambda a: matlab_v4(K=a),
    "sparse_v4.mat": lambda a: matlab_v4(K=scipy.sparse.csc_array(a)),
    "a.npy": lambda a: saved(np.save, a),
    "fortran.npy": lambda a: saved(np.save, np.asfortranarray(a, a.dtype.newbyteorder(">"))),
    "dense.npz": lambda a: saved(np.savez, a),
    **{
        f"{layout}.npz": lambda a, layout=layout: sparse_npz(a, layout)
        for layout in ["csr", "csc", "coo", "bsr", "dia"]
    },
}
ENCODERS = TEXT_ENCODERS | BINARY_ENCODERS
