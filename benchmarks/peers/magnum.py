"""Run magnum.np, which lives in an environment of its own."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .search import Sample

REPOSITORY = Path(__file__).resolve().parents[2]


def measure(
    name: str, python: Path, threads: int, budget: float, paths: dict[str, np.ndarray]
) -> tuple[list[Sample], dict[str, str]]:
    """The samples, and the versions that gave them. `paths` start the string on each grid."""
    on_cpu = {"CUDA_DEVICE": "-1", "OMP_NUM_THREADS": str(threads), "MKL_NUM_THREADS": str(threads)}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "paths.npz"), **paths)
        worker = ["-m", f"{__package__}.magnumnp_worker", name, str(threads), str(budget), folder]
        # Not resolved: the interpreter of a virtual environment is a link that leads out of it.
        subprocess.run(
            [python.absolute(), *worker], cwd=REPOSITORY, env=os.environ | on_cpu, check=True
        )
        found = json.loads(Path(folder, "samples.json").read_text())
    return [Sample(**sample) for sample in found["samples"]], found["versions"]
