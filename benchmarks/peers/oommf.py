"""Run OOMMF's conjugate-gradient minimiser and its Runge–Kutta evolvers, through boxsi."""

import os
import pwd
import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .comparisons import (
    CURRENT,
    DRIVEN,
    PROBLEM_4,
    SWITCHING_FIELD,
    Comparison,
    crossing_error,
    position_error,
)
from .grid import DiskGrid, Grid, RectangleGrid
from .oommf_files import read_m, read_table, write_m
from .problems import MU0, THICKNESS, Problem
from .search import TORQUES, Sample, has_settled, refine_until_accurate, with_median

MIF = Path(__file__).with_name("problem.mif")
USER_FOR_ROOT = "nobody"  # OOMMF refuses to run as root
# The fastest method that we found for each motion, and its bound on a step's error in degrees.
STEPPING = {DRIVEN: ("rk2heun", 0.2), PROBLEM_4: ("rkf54", 2.0)}
TRIAL_TIMES = {DRIVEN: 1e-11, PROBLEM_4: 1e-9}


@dataclass(frozen=True)
class Run:
    m: np.ndarray
    # One row a stage. The first marks the end of the set-up.
    table: list[dict[str, float]]

    def column(self, name: str) -> list[float]:
        (key,) = (key for key in self.table[0] if key.endswith(name))
        return [row[key] for row in self.table]

    @property
    def seconds(self) -> float:
        first, *_, last = self.column("::Wall time")
        return last - first

    @property
    def steps(self) -> int:
        return int(self.column("::Iteration")[-1])


def takes_part(problem: Problem | Comparison) -> bool:
    return isinstance(problem, Problem) or problem in STEPPING


def measure(
    problem: Problem | Comparison, script: Path, threads: int
) -> tuple[list[Sample], dict[str, str]]:
    """The samples, and the version that gave them. `script` is oommf.tcl."""
    if isinstance(problem, Problem):
        samples = refine_until_accurate(partial(_minimise, problem, script, threads))
    else:
        move = partial(_move, problem, script, _faster_threads(problem, script, threads))
        samples = refine_until_accurate(
            lambda cell_nm: [move(cell_nm, torque) for torque in problem.torques],
            problem.cells_nm,
            problem.target,
        )
        samples = with_median(samples, move, problem.target)
    return samples, {"oommf": version(script)}


def version(script: Path) -> str:
    return re.search(r"\d+\.\d\S*", _call(script, "+version"))[0]


def _minimise(problem: Problem, script: Path, threads: int, cell_nm: float) -> list[Sample]:
    """One run a tolerance: a stage for each would restart the conjugate directions, and cost."""
    grid, samples = DiskGrid(problem, cell_nm), []
    film = {"thickness": THICKNESS, "Ms": problem.Ms, "A": problem.A, "D": problem.D}
    film |= {"K": problem.peer_anisotropy, "demag": int(problem.stray_field == "full")}
    for torque in TORQUES:
        run = _run(script, threads, grid, grid.start(), **film, torque=torque)
        error = problem.error(grid.radius(run.m[..., 2] * grid.inside))
        samples.append(Sample(cell_nm, torque, error, run.seconds, run.steps))
        if has_settled(samples):
            break
    return samples


def _faster_threads(comparison: Comparison, script: Path, threads: int) -> int:
    """On a small grid, one thread can beat several. A trial motion decides."""
    if threads == 1:
        return 1
    grid = RectangleGrid(comparison, comparison.cells_nm[1])
    trial = _film(comparison) | _motion(comparison) | {"times": TRIAL_TIMES[comparison]}
    return min(1, threads, key=lambda n: _run(script, n, grid, grid.start(), **trial).seconds)


def _move(
    comparison: Comparison, script: Path, threads: int, cell_nm: float, torque: float
) -> Sample:
    grid, film = RectangleGrid(comparison, cell_nm), _film(comparison)
    start = _run(script, threads, grid, grid.start(), **film, torque=torque)
    run = _run(script, threads, grid, start.m, **film, **_motion(comparison))
    if comparison is DRIVEN:
        error = position_error(grid.position(run.m[..., 2]))
    else:
        error = crossing_error(run.column("::mx")[1:])
    remark = f"{run.steps} steps, {start.seconds:.2g} s to relax, threads: {threads}"
    return Sample(cell_nm, torque, error, start.seconds + run.seconds, run.steps, remark)


def _film(comparison: Comparison) -> dict[str, float]:
    (layer,) = comparison.layers
    demag = int(comparison.stray_field == "full")
    return vars(layer) | {"K": comparison.peer_anisotropy(layer), "demag": demag}


def _motion(comparison: Comparison) -> dict[str, float | str]:
    method, step_error = STEPPING[comparison]
    Hx, Hy, _ = np.divide(SWITCHING_FIELD, MU0)
    return ({"J": CURRENT} if comparison is DRIVEN else {"Hx": Hx, "Hy": Hy}) | {
        "alpha": comparison.alpha,
        "times": ",".join(map(str, np.diff([0, *comparison.times]))),
        "method": method,
        "step_error": step_error,
    }


def _run(script: Path, threads: int, grid: Grid, m: np.ndarray, **parameters: float | str) -> Run:
    half_x, half_y = (count * grid.cell / 2 for count in grid.shape)
    parameters |= {"half_x": half_x, "half_y": half_y, "cell": grid.cell}
    words = " ".join(f"{name} {value}" for name, value in parameters.items())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_m(m, grid.cell, parameters["thickness"], folder / "start.ovf")
        mif = shutil.copy(MIF, folder)
        if os.geteuid() == 0:
            for path in (*folder.iterdir(), folder):
                shutil.chown(path, USER_FOR_ROOT)
        # A private host server keeps clear of any OOMMF session, and ends with its last client.
        port = _call(script, "launchhost", "0").strip()
        options = ["-threads", str(threads), "-nice", "0", "-kill", "all", "-parameters", words]
        _call(script, "boxsi", *options, mif, OOMMF_HOSTPORT=port)
        run = Run(
            read_m(grid.shape, next(folder.glob("run-*.omf"))), read_table(folder / "run.odt")
        )
    if parameters["D"] and not run.column("dmi:Energy")[0] < 0:
        raise RuntimeError("OOMMF's DMI does not favour the chirality of the start")
    return run


def _call(script: Path, *arguments: str, **environment: str) -> str:
    user = {}
    if os.geteuid() == 0:
        group = pwd.getpwnam(USER_FOR_ROOT).pw_gid
        user = {"user": USER_FOR_ROOT, "group": group, "extra_groups": []}
        environment |= {
            "USER": USER_FOR_ROOT,
            "LOGNAME": USER_FOR_ROOT,
            "HOME": tempfile.gettempdir(),
        }
    # A file, because OOMMF's servers inherit the stream and would hold a pipe open.
    with tempfile.TemporaryFile("w+") as log:
        command = ["tclsh", script.absolute(), *arguments]
        status = subprocess.call(
            command, stdout=log, stderr=log, cwd=script.parent, env=os.environ | environment, **user
        )
        log.seek(0)
        printed = log.read()
    if status != 0:
        raise RuntimeError(f"OOMMF's {arguments[0]} failed:\n{printed}")
    return printed
