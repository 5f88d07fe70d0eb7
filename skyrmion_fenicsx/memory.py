"""How much memory a run may use."""

import os
from pathlib import Path

from mpi4py import MPI


def usable_bytes(comm: MPI.Comm) -> int:
    """Over all ranks. Collective."""
    return sum(dict(comm.allgather((MPI.Get_processor_name(), _memory()))).values())


def _memory() -> int:
    """This host's memory in bytes, or its container's if that is less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)
