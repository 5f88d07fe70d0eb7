"""Run magnum.np. Runs in the peers' environment: NAME THREADS BUDGET FOLDER."""

import json
import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path

import magnumnp
import torch

from .comparisons import COMPARISONS, ESCAPE, STACK
from .magnumnp_minima import relax_disk
from .magnumnp_motion import move
from .magnumnp_stack import relax_stack
from .magnumnp_string import relax_string
from .problems import PROBLEMS
from .search import Sample, refine_until_accurate


def measure(name: str, threads: int, budget: float, folder: Path) -> list[Sample]:
    if name in PROBLEMS:
        return refine_until_accurate(partial(relax_disk, PROBLEMS[name]))
    comparison = COMPARISONS[name]
    runs = {
        STACK: partial(relax_stack, budget),
        ESCAPE: partial(relax_string, folder / "paths.npz", threads, budget),
    }
    run = runs.get(comparison, partial(move, comparison, threads, budget))
    return refine_until_accurate(run, comparison.cells_nm, comparison.target)


def main(name: str, threads: str, budget: str, folder: str) -> None:
    torch.set_num_threads(int(threads))
    magnumnp.set_log_level("ERROR")
    samples = measure(name, int(threads), float(budget), Path(folder))
    versions = {"magnumnp": magnumnp.__version__, "torch": torch.__version__}
    found = {"samples": [asdict(sample) for sample in samples], "versions": versions}
    Path(folder, "samples.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
