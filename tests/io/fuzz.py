"""Coverage-guided fuzzing of the readers; needs atheris. It is not part of the test suite.

python -m tests.io.fuzz CORPUS_FOLDER -max_total_time=600 -max_len=4096 -timeout=10
"""

import sys
import tarfile
import warnings
import zipfile
from pathlib import Path

import atheris

from tests.io.encoders import COMPLEX_MATRIX, ENCODERS, MATRIX

with atheris.instrument_imports(include=["rcp_plugin"]):
    from tests.io.reading import assert_sound_or_refused


def main():
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for name, encode in ENCODERS.items():
        (corpus / f"real_{name}").write_bytes(encode(MATRIX))
        (corpus / f"complex_{name}").write_bytes(encode(COMPLEX_MATRIX))
    # Checksums would stop almost every mutation before it reaches the parsers.
    zipfile.ZipExtFile._update_crc = lambda *_: None
    tarfile.calc_chksums = lambda header: (tarfile.nti(header[148:156]),)
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, atheris.instrument_func(assert_sound_or_refused))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
