import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from mpi4py import MPI

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture
def folder(tmp_path):
    """A temporary folder that is the same on all ranks."""
    yield Path(MPI.COMM_WORLD.bcast(tmp_path))
    MPI.COMM_WORLD.barrier()
