"""What this process may use: cores, memory, BLAS threads, and how the C library hands out memory.

This module must not import numpy: BLAS reads its thread count from the environment when it loads.
"""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from threadpoolctl import ThreadpoolController

from flapwph.deferred import deferred

_numpy = deferred("numpy")
_BUFFER = 1024

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in versions 1 and 2."""
    paths = {"": "", controller: ""}
    for line in _words(Path("/proc/self/cgroup")):
        if len(parts := line.split(":", 2)) == 3:
            paths |= {name: parts[2].lstrip("/") for name in parts[1].split(",") if name in paths}
    for name, path in paths.items():
        yield from (root / name / group for group in (Path(path), *Path(path).parents))


def _cpu_quotas(root: Path) -> Iterator[int]:
    for group in _control_groups(root, "cpu"):
        quota = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdigit():
            yield math.ceil(int(quota[0]) / int(quota[1]))


def available_memory(cgroups: Path = Path("/sys/fs/cgroup")) -> float:
    """In bytes, the least of this machine's memory, a container's limit and what Slurm gave to the job here."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _control_groups(cgroups, "memory"):
        words = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        limits += [int(word) for word in words if word.isdigit()]
    slurm = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * _slurm("CPUS_ON_NODE")
    return float(min(*limits, slurm << 20 or math.inf))


def _slurm(name: str) -> int:
    """The number in a variable of Slurm's, or 0."""
    text = os.environ.get(f"SLURM_{name}", "")
    return int(text) if text.isdigit() else 0


def _affinity() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_cores(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """The least of the CPU affinity, a container's quota and what Slurm gave to this task."""
    affinity = _affinity()
    return min(affinity, _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE") or affinity, *_cpu_quotas(cgroups))


def _usual_threads(library: str) -> int:
    """The number with which a library starts in this environment."""
    for name in (f"{library.upper()}_NUM_THREADS", "OMP_NUM_THREADS"):
        if (text := os.environ.get(name, "").partition(",")[0]).isdigit() and int(text):
            return int(text)
    return _affinity()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """One thread in the numerical libraries. Afterwards those that have loaded meanwhile get their usual number."""
    before, loaded = {name: os.environ.get(name) for name in ONE_THREAD}, ThreadpoolController()
    os.environ.update(ONE_THREAD)
    try:
        with loaded.limit(limits=1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        known = {library.filepath for library in loaded.lib_controllers}
        for library in ThreadpoolController().lib_controllers:
            if library.filepath not in known:
                library.set_num_threads(_usual_threads(library.internal_api))


@contextmanager
def small_buffers() -> Iterator[None]:
    """NumPy copies operands with short rows through buffers. Those of the usual size overflow the nearest cache."""
    with _numpy.errstate():
        _numpy.setbufsize(_BUFFER)
        yield


def keep_freed_memory() -> None:
    """Makes glibc reuse large blocks. By default it returns them to the kernel, and each new array faults afresh."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        # Older versions of glibc refuse an mmap threshold above 32 MiB.
        if not mallopt(mmap_threshold, 64 << 20):
            mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 512 << 20)
        mallopt(top_pad, 16 << 20)


def return_freed_memory() -> None:
    """Gives the kernel what `keep_freed_memory` has kept."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
