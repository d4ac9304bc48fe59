"""The cores and memory that this process was given, which in a container or a batch job are not the machine's."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

GIB = 2**30
PROCESS_BYTES = 0.3 * GIB
"""An interpreter holds this much once it has loaded capex's libraries."""
_MIB = 2**20
_UNUSED_ADDRESS_BYTES = 0.8 * GIB
"""Libraries, stacks and buffers reserve about this much address space that they never touch."""
# SLURM, PBS Pro, Torque and SGE. They matter where the batch system does not confine its jobs.
_CORE_VARIABLES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "PBS_NUM_PPN", "NSLOTS")


def cores(root: Path = Path("/")) -> int:
    limits: list[float] = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _cgroups(root, "cpu"):
        quota = _numbers(folder / "cpu.max") + _numbers(folder / "cpu.cfs_quota_us")
        quota += _numbers(folder / "cpu.cfs_period_us")
        if len(quota) == 2:
            limits.append(math.ceil(quota[0] / quota[1]))
    limits += [count for name in _CORE_VARIABLES if (count := _variable(name))]
    lsf_hosts = os.environ.get("LSB_MCPU_HOSTS", "").split()
    limits += [int(count) for count in lsf_hosts[1:2] if count.isdecimal()]
    return max(int(min(limits)), 1)


def memory(root: Path = Path("/")) -> float:
    """Return the bytes of memory that this process may use."""
    limits = [psutil.virtual_memory().total, max(address_space() - _UNUSED_ADDRESS_BYTES, 0)]
    for folder in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(folder / name)
    job = _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE")
    return float(min([*limits, job * _MIB or math.inf]))


def address_space() -> float:
    """Return the bytes that `ulimit -v` or `ulimit -d` lets this process reserve."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=math.inf)


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """Yield our control groups of both versions, and their ancestors: a job's limit sits above its step's group."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = PurePosixPath(path.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / level for level in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """Return the positive numbers in a file. `max` and -1 stand for no limit."""
    return [int(word) for word in _text(path).split() if word.isdecimal() and int(word)]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _variable(name: str) -> int:
    value = os.environ.get(name, "")
    return int(value) if value.isdecimal() else 0
