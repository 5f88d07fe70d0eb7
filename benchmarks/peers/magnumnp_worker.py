"""Run magnum.np. Runs in the peers' environment: NAME THREADS BUDGET FOLDER."""

import json
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path

import magnumnp
import torch

from .comparisons import DRIVEN, ESCAPE, EVERYTHING, PROBLEM_4, STACK, VORTEX_LOOP
from .magnumnp_loop import follow_loop
from .magnumnp_minima import relax
from .magnumnp_motion import move
from .magnumnp_stack import relax_stack
from .magnumnp_string import relax_string
from .search import Sample, refine_until_accurate


def measure(name: str, threads: int, budget: float, folder: Path) -> list[Sample]:
    problem = EVERYTHING[name]
    runs = {
        STACK: partial(relax_stack, budget),
        DRIVEN: partial(move, problem, threads, budget),
        PROBLEM_4: partial(move, problem, threads, budget),
        ESCAPE: partial(relax_string, folder / "paths.npz", threads, budget),
        VORTEX_LOOP: partial(follow_loop, threads, budget),
    }
    run = runs.get(problem, partial(relax, problem, threads, budget))
    return refine_until_accurate(run, problem)


def main(name: str, threads: str, budget: str, folder: str) -> None:
    torch.set_num_threads(int(threads))
    magnumnp.set_log_level("ERROR")
    samples = measure(name, int(threads), float(budget), Path(folder))
    versions = {"magnumnp": magnumnp.__version__, "torch": torch.__version__}
    found = {"samples": [asdict(sample) for sample in samples], "versions": versions}
    Path(folder, "samples.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
