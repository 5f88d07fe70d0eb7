"""Run OOMMF's conjugate-gradient minimiser, through boxsi."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from .grid import Grid
from .oommf_files import read_mz, read_table, write_start
from .problems import THICKNESS, Problem
from .search import TORQUES, Sample, has_settled, refine_until_accurate

MIF = Path(__file__).with_name("problem.mif")


def measure(problem: Problem, script: Path, threads: int) -> tuple[list[Sample], dict[str, str]]:
    """The samples, and the version that gave them. `script` is oommf.tcl."""
    samples = refine_until_accurate(partial(_minimise, problem, script.absolute(), threads))
    return samples, {"oommf": version(script)}


def version(script: Path) -> str:
    return re.search(r"\d+\.\d\S*", _call(script, "+version"))[0]


def _minimise(problem: Problem, script: Path, threads: int, cell_nm: float) -> list[Sample]:
    """One run a tolerance: a stage for each would restart the conjugate directions, and cost."""
    grid, samples = Grid(problem, cell_nm), []
    for torque in TORQUES:
        mz, seconds, iterations = _run(grid, torque, script, threads)
        samples.append(Sample(cell_nm, torque, problem.error(grid.radius(mz)), seconds, iterations))
        if has_settled(samples):
            break
    print(f"  OOMMF, {cell_nm:.3g} nm", file=sys.stderr)
    return samples


def _run(grid: Grid, torque: float, script: Path, threads: int) -> tuple[np.ndarray, float, int]:
    problem = grid.problem
    parameters = {
        "half_width": grid.count * grid.cell / 2,
        "cell": grid.cell,
        "thickness": THICKNESS,
        "A": problem.A,
        "D": problem.D,
        "K": problem.peer_anisotropy,
        "Ms": problem.Ms,
        "demag": int(problem.stray_field == "full"),
        "torque": torque,
    }
    words = " ".join(f"{name} {value!r}" for name, value in parameters.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_start(grid, folder / "start.ovf")
        mif = shutil.copy(MIF, folder)
        # A private host server keeps clear of any OOMMF session, and ends with its last client.
        port = _call(script, "launchhost", "0").strip()
        options = ["-threads", str(threads), "-nice", "0", "-kill", "all", "-parameters", words]
        _call(script, "boxsi", *options, mif, OOMMF_HOSTPORT=port)
        first, last = read_table(folder / "run.odt")
        mz = read_mz(grid, next(folder.glob("run-*.omf")))
    if not first["Oxs_DMExchange6Ngbr:dmi:Energy"] < 0:
        raise RuntimeError("OOMMF's DMI does not favour the chirality of the start")
    seconds = last["Oxs_MinDriver::Wall time"] - first["Oxs_MinDriver::Wall time"]
    return mz, seconds, int(last["Oxs_MinDriver::Iteration"])


def _call(script: Path, *arguments: str, **environment: str) -> str:
    # A file, because OOMMF's servers inherit the stream and would hold a pipe open.
    with tempfile.TemporaryFile("w+") as log:
        command = ["tclsh", script, *arguments]
        status = subprocess.call(command, stdout=log, stderr=log, env=os.environ | environment)
        log.seek(0)
        printed = log.read()
    if status != 0:
        raise RuntimeError(f"OOMMF's {arguments[0]} failed:\n{printed}")
    return printed
