"""The cores and memory that this process may use."""

import contextlib
import ctypes
import gc
import math
import os
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# As numpy's wheels, and other builds of OpenBLAS and MKL, name the getter and the setter.
_THREAD_CONTROLS = (
    ("scipy_openblas_get_num_threads64_", "scipy_openblas_set_num_threads64_"),
    ("openblas_get_num_threads", "openblas_set_num_threads"),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
)
_MALLOC_SETTINGS = ((-3, 32 << 20), (-1, 256 << 20))  # M_MMAP_THRESHOLD, M_TRIM_THRESHOLD


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def total_memory() -> float:
    """In bytes: the machine's, or its container's if less. Infinite where that cannot be told."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def process_memory() -> float:
    """In bytes: what `ulimit -v` allows one process."""
    with contextlib.suppress(ImportError):
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            return limit
    return math.inf


def keep_freed_memory() -> None:
    """Stop glibc handing a large tree's arrays back to the system, only to fault them in again."""
    with contextlib.suppress(OSError, AttributeError, TypeError):
        for setting, size in _MALLOC_SETTINGS:
            ctypes.CDLL(None).mallopt(setting, size)


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Make this process compute as its workers do: threads change how large products round."""
    with contextlib.ExitStack() as undo:
        for getter, setter in _THREAD_CONTROLS:
            with contextlib.suppress(ImportError, OSError, AttributeError):
                library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
                undo.callback(library[setter], library[getter]())
                library[setter](1)
        yield


@contextlib.contextmanager
def without_collection() -> Iterator[None]:
    """For work that makes many lasting objects, which Python would search for cycles in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
