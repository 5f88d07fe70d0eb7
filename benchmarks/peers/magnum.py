"""Run magnum.np, which lives in an environment of its own."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from .problems import Problem
from .search import Sample

REPOSITORY = Path(__file__).resolve().parents[2]


def measure(problem: Problem, python: Path, threads: int) -> tuple[list[Sample], dict[str, str]]:
    """The samples, and the versions that gave them."""
    on_cpu = {"CUDA_DEVICE": "-1", "OMP_NUM_THREADS": str(threads), "MKL_NUM_THREADS": str(threads)}
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "samples.json"
        worker = ["-m", f"{__package__}.magnumnp_worker", problem.name, str(threads), output]
        # Not resolved: the interpreter of a virtual environment is a link that leads out of it.
        subprocess.run(
            [python.absolute(), *worker], cwd=REPOSITORY, env=os.environ | on_cpu, check=True
        )
        found = json.loads(output.read_text())
    return [Sample(**sample) for sample in found["samples"]], found["versions"]
