"""What a set of measurements was taken on."""

import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from threadpoolctl import threadpool_info

_PACKAGES = (
    "rcp_plugin",
    "numpy",
    "scipy",
    "mkl",
    "python-mumps",
    "feral-solver",
    "rslab",
    "qdldl",
)


def describe_machine() -> str:
    """Return one line with the processor, the BLAS and the versions of the solvers."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    versions += [
        f"{pool['internal_api']} {pool['version']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas" and "numpy" not in Path(pool["filepath"]).parent.name
    ]
    return f"{processor}, {platform.system()}; {', '.join(versions)}"
