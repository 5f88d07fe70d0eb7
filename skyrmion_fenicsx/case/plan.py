"""A sweep worked out in full, and checked, before anything is solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ..errors import InputError, under_key
from ..studies import sizing
from ..studies.meshes import Workshop
from .axes import MOST_POINTS, Axis, Grid, Sweep, even_steps
from .problem import Problem, for_file, from_tables, to_tables
from .text import Tables, value_at, with_value


@dataclass(frozen=True, eq=False)
class Plan:
    tables: Tables
    folder: Path
    grid: Grid
    # The smallest of the points' default sizes, which they all use if they share a geometry.
    default_size: float | None = None

    def problem(self, point: int, comm: MPI.Comm, workshop: Workshop) -> Problem:
        tables = self.tables
        for axis, index in zip(self.grid.axes, self.grid.indices(point), strict=True):
            tables = with_value(tables, axis.key, axis.values[index])
        problem = from_tables(tables, self.folder, comm)
        problem.film._workshop = workshop
        return problem

    def workshop(self) -> Workshop:
        workshop = Workshop()
        workshop.default_size = self.default_size
        return workshop

    def record(self, comm: MPI.Comm) -> Tables:
        """The tables that repeat the sweep."""
        sweeps = [{"key": a.key, "values": a.values, "follow": a.follow} for a in self.grid.axes]
        return {**to_tables(self.problem(0, comm, Workshop())), "sweep": sweeps}


def make_plan(tables: Tables, sweeps: Sequence[Sweep], folder: Path, comm: MPI.Comm) -> Plan:
    # A swept key need not be in the case as well, so all first values go in before any is read.
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            if sweep.key.split(".")[0] in ("sweep", "format") or sweep.key in [
                s.key for s in sweeps[:index]
            ]:
                raise InputError(f"{sweep.key} cannot be swept, or not twice.", "key")
            tables = with_value(
                tables, sweep.key, sweep.start if sweep.values is None else sweep.values[0]
            )
    tables = to_tables(from_tables(tables, folder, comm))
    axes = []
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            axes.append(_axis(sweep, tables, folder, comm))
    plan = Plan(tables, folder, Grid(axes))
    if len(plan.grid) > MOST_POINTS:
        raise InputError(
            f"has {len(plan.grid):,} points, over the limit of {MOST_POINTS:,}.", "sweep"
        )
    return Plan(tables, folder, plan.grid, _common_size(plan, comm))


def _axis(sweep: Sweep, tables: Tables, folder: Path, comm: MPI.Comm) -> Axis:
    def read(value: Any) -> Any:
        """As the case reads it, and so in SI."""
        problem = from_tables(with_value(tables, sweep.key, value), folder, comm)
        # A direction is kept as written, since the case normalises it.
        is_direction = any(word in sweep.key for word in ("direction", "easy_axis"))
        if is_direction or isinstance(value, dict):
            return value
        found = value_at(to_tables(problem), sweep.key)
        return found[2] if sweep.key == "field.B" and is_scalar and not callable(found) else found

    written = [sweep.start, sweep.stop] if sweep.values is None else sweep.values
    is_scalar = not any(isinstance(value, list) for value in written)
    values = [read(value) for value in written]
    first = values[0][-1] if isinstance(values[0], list) else values[0]
    unit = first.kind.unit if hasattr(first, "kind") and "material" in tables else ""
    if sweep.count is not None:
        values = even_steps(values[0], values[1], sweep.count)
    return Axis(sweep.key, [v if callable(v) else for_file(v) for v in values], sweep.follow, unit)


def _common_size(plan: Plan, comm: MPI.Comm) -> float | None:
    """From the points at the ends of the axes and along each, which have the extreme materials."""
    grid, workshop = plan.grid, Workshop()
    if any(axis.key.startswith("geometry") and "thickness" not in axis.key for axis in grid.axes):
        return None
    sizes = []
    for point in range(len(grid)):
        inner = [0 < i < n - 1 for i, n in zip(grid.indices(point), grid.shape, strict=True)]
        if sum(inner) > 1:
            continue
        try:
            film = plan.problem(point, comm, workshop).film
        except InputError:
            continue  # the point is reported when its turn comes
        if film._options.size is not None or film._options.accuracy is not None:
            return None
        sizes.append(sizing.default_size(film._description, film._bounds, film._order))
    return min(sizes)
