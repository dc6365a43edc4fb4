"""All that the package asks of the operating system, and that differs between systems."""

import contextlib
import ctypes
import errno
import functools
import importlib
import math
import os
import re
import signal
import sys
import sysconfig
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

# Where a program looks for a library that it loads by name, and the shell of most users.
LIBRARY_PATH_VARIABLE = {"win32": "PATH", "darwin": "DYLD_LIBRARY_PATH"}.get(
    sys.platform, "LD_LIBRARY_PATH"
)
USUAL_SHELL = "powershell" if sys.platform == "win32" else "sh"

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
# More than a `struct sigaction` takes on any system.
_SIGACTION_BYTES = 512
# Set by the launchers of Open MPI, of MPICH and Intel MPI, of MVAPICH, and of Cray's MPI.
_RANKS_ON_HOST_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)


def usable_cpus() -> int:
    """The processors that this process may run on."""
    if sys.platform == "win32":
        return _windows_affinity().bit_count() or os.cpu_count() or 1
    return len(own_cpus()) or os.cpu_count() or 1


def own_cpus() -> frozenset[int]:
    """The processors of this thread, where the threads that it starts inherit them; else none."""
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ())


@functools.cache
def ranks_on_host() -> int | None:
    """How many processes a launcher has started on this host together, if it says."""
    for variable in _RANKS_ON_HOST_VARIABLES:
        if (ranks := os.environ.get(variable, "")).isdecimal():
            return int(ranks)
    # srun lists the tasks of all its hosts, such as "4(x2),3".
    listed = re.findall(r"(?:^|,)([0-9]+)", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    return max(map(int, listed), default=None)


@functools.cache
def cpus_of_a_rank(ranks: int) -> int:
    """An equal share of the processors of this host or container, whatever ranks are bound to."""
    cpusets = [
        *_cgroup_values("", "cpuset.cpus.effective"),
        *_cgroup_values("cpuset", "cpuset.effective_cpus"),
    ]
    limits = [os.cpu_count(), container_cpus(), *(_count_cpus(*words) for words in cpusets)]
    return max(1, min((limit for limit in limits if limit), default=1) // ranks)


def _count_cpus(listed: str = "") -> int:
    """Of a list such as 0-3,8."""
    ranges = [part.split("-") for part in listed.split(",") if part]
    return sum(int(ends[-1]) - int(ends[0]) + 1 for ends in ranges)


@functools.cache
def container_cpus() -> int | None:
    """How many processors' time the control groups of Linux grant, if they set a quota."""
    quotas = list(_cgroup_values("", "cpu.max"))
    quotas += [
        quota + period
        for quota, period in zip(
            _cgroup_values("cpu", "cpu.cfs_quota_us"),
            _cgroup_values("cpu", "cpu.cfs_period_us"),
            strict=False,
        )
    ]
    shares = [int(quota) / int(period) for quota, period in quotas if quota.isdecimal()]
    return math.ceil(min(shares)) if shares else None


@functools.cache
def machine_memory() -> int:
    """The bytes of physical memory, or the limit of this process's container if that is less."""
    if sys.platform == "win32":
        return min([_windows_physical_memory(), *_windows_job_limits()])
    limits = [*_cgroup_values("", "memory.max"), *_cgroup_values("memory", "memory.limit_in_bytes")]
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *(int(words[0]) for words in limits if words[0].isdecimal())])


def lock_that_forks_wait_for() -> contextlib.AbstractContextManager[object]:
    """A reentrant lock that no forked child finds held by another thread. It is never freed."""
    lock = threading.RLock()
    if sys.platform != "win32":
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


def import_with_its_own(function: str, module: str) -> ModuleType:
    """Import a compiled module that calls its own C `function`, even if the program has another."""
    # Elsewhere a library's calls are bound when it is linked.
    if sys.platform != "linux" or not hasattr(ctypes.CDLL(None), function):
        return importlib.import_module(module)
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return importlib.import_module(module)
    finally:
        sys.setdlopenflags(flags)


@contextlib.contextmanager
def signal_actions_restored(*numbers: signal.Signals) -> Iterator[None]:
    """For C code that puts handlers back with signal(), which drops their flags and masks."""
    if sys.platform == "win32":
        yield
        return
    sigaction = ctypes.PyDLL(None).sigaction
    saved = {number: ctypes.create_string_buffer(_SIGACTION_BYTES) for number in numbers}
    for number, action in saved.items():
        sigaction(number, None, action)
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)


def loaded_library(name: str) -> ctypes.CDLL | None:
    """The shared library of that name, if the process has loaded it already."""
    if sys.platform == "win32":
        handle = _kernel32.GetModuleHandleW(name)
        return ctypes.CDLL(name, handle=handle) if handle else None
    try:
        return ctypes.CDLL(name, os.RTLD_NOLOAD)
    except OSError:
        return None


def python_library() -> Path | None:
    """This Python's shared library, if it has one."""
    if sys.platform == "win32":
        return Path(sys.base_prefix, "python{}{}.dll".format(*sys.version_info))
    # A relocated Python (conda, uv) may record a folder that it has left, or its static library.
    stem = f"libpython{sysconfig.get_config_var('LDVERSION')}"
    names = [sysconfig.get_config_var("INSTSONAME") or "", f"{stem}.so.1.0", f"{stem}.dylib"]
    folders = [sysconfig.get_config_var("LIBDIR") or "", Path(sys.base_prefix, "lib")]
    candidates = (Path(folder, name) for folder in folders for name in names)
    return next((path for path in candidates if path.suffix != ".a" and path.is_file()), None)


def is_broken_pipe(error: BaseException) -> bool:
    """Whether a write failed because its reader has left. Windows reports that as EINVAL."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.filename is None:
        return error.errno in (errno.EPIPE, errno.EINVAL)
    return isinstance(error, BrokenPipeError)


def _cgroup_values(controller: str, name: str) -> Iterator[list[str]]:
    """A file's words in this process's control group and each one above it."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controller not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            try:
                yield (_CGROUPS / controller / folder / name).read_text().split()
            except OSError:
                continue


if sys.platform == "win32":
    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel32.GetModuleHandleW.restype = ctypes.c_void_p
    _THIS_PROCESS = ctypes.c_void_p(-1)

    class _MemoryStatus(ctypes.Structure):
        """MEMORYSTATUSEX"""

        _fields_ = (
            ("length", ctypes.c_uint32),
            ("load", ctypes.c_uint32),
            ("physical", ctypes.c_uint64),
            ("others", ctypes.c_uint64 * 6),
        )

    class _JobLimits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION"""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("scheduling", ctypes.c_uint64 * 5),
            ("transfers", ctypes.c_uint64 * 6),
            ("process_memory", ctypes.c_size_t),
            ("job_memory", ctypes.c_size_t),
            ("peaks", ctypes.c_size_t * 2),
        )

    def _windows_affinity() -> int:
        """A bit for each usable processor; none if they are in several groups of 64."""
        own, system = ctypes.c_size_t(), ctypes.c_size_t()
        _kernel32.GetProcessAffinityMask(_THIS_PROCESS, ctypes.byref(own), ctypes.byref(system))
        return own.value

    def _windows_physical_memory() -> int:
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if not _kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            raise ctypes.WinError(ctypes.get_last_error())
        return status.physical

    def _windows_job_limits() -> list[int]:
        """Containers and batch systems limit memory through the job that a process is in."""
        extended_limits, limits_process, limits_job = 9, 0x100, 0x200
        job = _JobLimits()
        # Outside a job this fails, and sets no flag.
        _kernel32.QueryInformationJobObject(
            None, extended_limits, ctypes.byref(job), ctypes.sizeof(job), None
        )
        limits = {limits_process: job.process_memory, limits_job: job.job_memory}
        return [limit for flag, limit in limits.items() if job.flags & flag]
