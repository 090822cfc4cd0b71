"""What this process may use: cores, BLAS threads, and how the C library hands out memory.

This module must not import numpy: BLAS reads its thread count from the environment when it loads.
"""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cpu_quotas(root: Path) -> Iterator[int]:
    """The CPU quotas, in cores, of this process's control group and those above it (versions 1 and 2)."""
    own = [Path(line[3:].lstrip("/")) for line in _words(Path("/proc/self/cgroup")) if line.startswith("0::")]
    limits = [_words(root / group / "cpu.max") for path in own or [Path()] for group in (path, *path.parents)]
    limits.append(_words(root / "cpu/cpu.cfs_quota_us") + _words(root / "cpu/cpu.cfs_period_us"))
    for limit in limits:
        if len(limit) == 2 and limit[0].isdigit():
            yield math.ceil(int(limit[0]) / int(limit[1]))


def available_cores(cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """The least of the CPU affinity, a container's quota and what Slurm gave to this task."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if slurm.isdigit():
        limits.append(int(slurm))
    return max(1, min(*limits, *_cpu_quotas(cgroups), sys.maxsize))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """One thread in the numerical libraries that are loaded already, and in those that load meanwhile."""
    from threadpoolctl import threadpool_limits

    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)
    try:
        with threadpool_limits(1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def keep_freed_memory() -> None:
    """Makes glibc reuse large blocks. By default it returns them to the kernel, and each new array faults afresh."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        # Older versions of glibc refuse an mmap threshold above 32 MiB.
        if not mallopt(mmap_threshold, 256 << 20):
            mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 512 << 20)
        mallopt(top_pad, 16 << 20)
