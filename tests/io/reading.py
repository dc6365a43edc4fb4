"""Reading bytes as if they were a file, and checking what comes back."""

import io

import numpy as np
import scipy.sparse

from rcp_plugin.io._choice import Choice
from rcp_plugin.io._detect import read_stream


def read(data, file_name="file", name=None, petsc_scalar=None):
    data = data.encode() if isinstance(data, str) else data
    # A buffered stream allocates what it is asked for, as a real file does.
    stream = io.BufferedReader(io.BytesIO(data))
    return read_stream(stream, file_name, Choice(name, petsc_scalar=petsc_scalar))


def assert_reads_as(data, expected, file_name="file", name=None, petsc_scalar=None):
    result = read(data, file_name, name, petsc_scalar)
    result = result.toarray() if scipy.sparse.issparse(result) else result
    assert result.shape == np.shape(expected)
    np.testing.assert_array_equal(result, expected)


def assert_sound_or_refused(data):
    """Whatever the bytes, the outcome is a well-formed array or a ValueError of one line."""
    try:
        result = read(data)
    except ValueError as error:
        message = str(error)
    else:
        assert result.dtype.kind in "fc"
        assert result.dtype.isnative
        if scipy.sparse.issparse(result):
            result.check_format(full_check=True)
        else:
            assert result.ndim in (1, 2)
        return
    assert len(message.splitlines()) == 1, message
