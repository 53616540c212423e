"""What this process may use of the machine."""

import atexit
import contextlib
import ctypes
import functools
import math
import os
import platform
import shutil
import tempfile
from pathlib import Path

_CGROUP, _PROCESSOR = Path("/sys/fs/cgroup"), Path("/proc/cpuinfo")
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # the numbers of glibc's settings in malloc.h
_MOST_CORES_FOR_ONE_HEAP = 8


def usable_cores() -> int:
    """The cores left by CPU affinity, a container's quota and a SLURM allocation."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for files in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):  # cgroup 2, then 1
        with contextlib.suppress(OSError, ValueError, ZeroDivisionError):  # no limit reads "max", or -1
            quota, period = map(int, " ".join((_CGROUP / file).read_text() for file in files).split())
            limits.append(math.ceil(quota / period))
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdecimal():
        limits.append(int(granted))
    return min(limit for limit in limits if limit > 0)


def processor_features() -> list[str]:
    """The instruction sets that Linux lists; none on other systems."""
    try:
        return next((line.split() for line in _PROCESSOR.read_text().splitlines() if line.startswith("flags")), [])
    except OSError:
        return []


def has_bfloat16() -> bool:
    """Whether the processor is known to compute in it. Where it is emulated, it is slower than float32."""
    return "avx512_bf16" in processor_features()


def keep_freed_memory() -> None:
    """Have glibc reuse large blocks. Call it before threads start, and only in a command's own process.

    By default it returns each large array to the system, and takes it back page by page. On a virtual machine that can
    cost as much time as training itself. Keeping them takes a single heap, for which many cores would queue.
    """
    is_set_by_user = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and usable_cores() <= _MOST_CORES_FOR_ONE_HEAP and not is_set_by_user:
        for setting, value in ((_ARENA_MAX, 1), (_MMAP_MAX, 0), (_TRIM_THRESHOLD, -1)):
            ctypes.CDLL(None).mallopt(setting, value)


def cache_folder() -> Path:
    """For files that can be made again."""
    folder = Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache"), "ssgp_tf")
    return folder if folder.is_absolute() else _scratch()


def writable_or_scratch(cache: Path) -> Path:
    """A cache folder; or, where there is no home or it is read-only, one that lasts as long as the process."""
    if not str(cache).startswith("~"):
        with contextlib.suppress(OSError):
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()
            return cache
    return _scratch()


@functools.cache
def _scratch() -> Path:
    atexit.register(shutil.rmtree, folder := tempfile.mkdtemp(prefix="ssgp_tf-"), ignore_errors=True)
    return Path(folder)
