"""What the commands do. Each runs on all ranks, and only rank 0 prints."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from mpi4py import MPI

from .. import parallel
from ..analysis.angles import angle_condition
from ..errors import InputError, suggest, under_key
from ..io import folder as results
from ..io.atomic import write_text
from ..io.case.tables import Problem, each, from_tables
from ..io.case.text import parse_override, read_tables
from ..io.export import export
from ..io.recording import run_case
from ..io.saved_state import Snapshot, read_snapshot
from ..io.tables import to_json
from ..model import units
from ..model.keys import overlap, with_value
from ..model.spec import positive
from ..studies.minimize import warnings as cautions
from ..studies.minimize.relaxation import Run
from ..studies.minimize.result import SUMMARY_FORMAT
from ..studies.sweep.axes import Sweep
from ..studies.sweep.plan import Plan, make_plan
from . import display
from .signals import deferred_signals

COMM = MPI.COMM_WORLD


def init(example: str, out: Path | None, force: bool) -> None:
    folder = resources.files("skyrmion_fenicsx") / "examples"
    known = sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir())
    name = example.lower().removesuffix(".toml")
    if name not in known:
        raise InputError(f"there is no example '{example}'. {suggest(name, known)}")
    path = out or Path(f"{name}.toml")

    def write() -> None:
        if path.exists() and not force:
            raise InputError(
                f"{path} exists. Use --force to overwrite it, or --out for another name."
            )
        write_text(path, (folder / f"{name}.toml").read_text(encoding="utf-8"))
        print(f"Wrote {path}. Run it with: skyrmion run {path}")

    parallel.on_root(COMM, write)


def check(case: Path, overrides: list[str]) -> None:
    with _naming(case):
        job = _read(case, overrides)
        problem = job.problem(0, COMM, job.workshop()) if isinstance(job, Plan) else job
        run = Run(problem.film, problem.start, problem.solver)
        ladder = problem.film._ladder()
        energy = run.assemble(ladder.finest)
        run.starter.prepare(energy, None)
        angles = angle_condition(energy.scalar_matrix) if ladder.order == 1 else None
        warnings = [*run.warnings, *cautions.before_solving(run)]
    if COMM.rank == 0:
        points = len(job.grid) if isinstance(job, Plan) else None
        print(display.check_table(problem.film, energy.space.nodes, angles, points))
        display.warn(warnings)


def run(
    case: Path, out: Path | None, overrides: list[str], as_json: bool, resume: bool, force: bool
) -> bool:
    """Whether everything converged."""
    folder = out or case.with_suffix(".out")
    with _naming(case), display.stdout_diverted(as_json):
        job = _read(case, overrides)
        with deferred_signals() as signals, display.Progress(COMM.rank == 0) as progress:
            if isinstance(job, Plan):
                from ..studies.sweep.running import run_sweep

                rows, warnings = run_sweep(
                    job, COMM, folder, resume, force, signals, progress.sweep
                )
                summary: dict[str, Any] = {
                    "format": SUMMARY_FORMAT,
                    "converged": all(row["converged"] for row in rows),
                    "points": rows,
                    "warnings": warnings,
                }
            else:
                summary = run_case(job, folder, resume, force, signals, progress.iteration)
    if COMM.rank == 0:
        display.warn(summary["warnings"])
        if as_json:
            sys.stdout.write(to_json(summary))
        elif isinstance(job, Plan):
            print(display.sweep_table(summary, folder))
        else:
            print(display.result_table(summary, job.film._is_si, folder))
    return bool(summary["converged"])


def plot(state: Path, out: Path | None) -> None:
    def draw() -> None:
        from ..plots.fields import draw_state

        snapshot, source = _snapshot(state)
        path = out or source.with_suffix(".png")
        draw_state(snapshot, path)
        print(f"Wrote {path}.")

    parallel.on_root(COMM, draw)


def export_state(state: Path, file: Path, cell_size: str | None) -> None:
    with under_key("--cell-size"):
        size = None if cell_size is None else positive(cell_size, units.LENGTH)

    def write() -> None:
        export(_snapshot(state)[0], file, size)
        print(f"Wrote {file}.")

    parallel.on_root(COMM, write)


def _snapshot(state: Path) -> tuple[Snapshot, Path]:
    path = state / results.STATE if state.is_dir() else state
    return read_snapshot(path), path


def _read(case: Path, overrides: list[str]) -> Problem | Plan:
    tables = parallel.on_root(COMM, lambda: read_tables(case))
    settings = [parse_override(setting) for setting in overrides]
    for key, value in settings:
        tables = with_value(tables, key, value)
    sweeps = each(tables, "sweep", lambda table: Sweep(**table))
    for (key, _), axis in itertools.product(settings, sweeps):
        if overlap(key, axis.key) and key.count(".") >= axis.key.count("."):
            raise InputError(f"{axis.key} is swept, so setting {key} has no effect.", "--set")
    if sweeps:
        return make_plan(tables, sweeps, case.parent, COMM)
    return from_tables(tables, case.parent, COMM)


@contextmanager
def _naming(case: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), str(case)) from None
