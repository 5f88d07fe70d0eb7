"""A sweep worked out in full, and checked, before anything is solved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ...errors import InputError, under_key
from ...initial import STATES
from ...io.case.tables import Problem, for_file, from_tables, to_tables
from ...io.case.text import Tables
from ...mesh.hierarchy import Mesher
from ...model.keys import overlap, value_at, with_value
from .axes import MOST_POINTS, Axis, Grid, Sweep, even_steps

_STATE = "initial.state"


@dataclass(frozen=True, eq=False)
class Plan:
    tables: Tables
    folder: Path
    # The keys of all swept kinds of start, of which each takes only its own.
    start_keys: frozenset[str]
    grid: Grid
    # The smallest of the points' default sizes, which they all use if they share a geometry.
    default_size: float | None = None

    def problem(self, point: int, comm: MPI.Comm, workshop: Mesher) -> Problem:
        indices = zip(self.grid.axes, self.grid.indices(point), strict=True)
        problem = self.changed({axis.key: axis.values[index] for axis, index in indices}, comm)
        problem.film._workshop = workshop
        return problem

    def changed(self, values: dict[str, Any], comm: MPI.Comm) -> Problem:
        tables = self.tables
        for key, value in values.items():
            tables = with_value(tables, key, value)
        if self.start_keys:
            foreign = self.start_keys - _keys_of([tables["initial"]["state"]])
            start = {key: item for key, item in tables["initial"].items() if key not in foreign}
            tables = {**tables, "initial": start}
        return from_tables(tables, self.folder, comm)

    def workshop(self) -> Mesher:
        workshop = Mesher()
        workshop.default_size = self.default_size
        return workshop

    def record(self, comm: MPI.Comm) -> Tables:
        """The tables that repeat the sweep."""
        tables = to_tables(self.problem(0, comm, Mesher()))
        if self.start_keys:
            tables["initial"] = self.tables["initial"]
        sweeps = [{"key": a.key, "values": a.values, "follow": a.follow} for a in self.grid.axes]
        return {**tables, "sweep": sweeps}


def make_plan(tables: Tables, sweeps: Sequence[Sweep], folder: Path, comm: MPI.Comm) -> Plan:
    # A swept key need not be in the case as well, so all first values go in before any is read.
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            _check_key(sweep, sweeps[:index])
            first = sweep.start if sweep.values is None else sweep.values[0]
            tables = with_value(tables, sweep.key, first)
    states = [state for sweep in sweeps if sweep.key == _STATE for state in sweep.values or ()]
    plan = Plan(tables, folder, _keys_of(states), Grid([]))
    plan.changed({}, comm)  # a fault of the case itself is not to be blamed on a sweep
    axes = []
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            axes.append(_axis(sweep, plan, comm))
    plan = replace(plan, grid=Grid(axes))
    if len(plan.grid) > MOST_POINTS:
        raise InputError(
            f"has {len(plan.grid):,} points, over the limit of {MOST_POINTS:,}.", "sweep"
        )
    return replace(plan, default_size=_common_size(plan, comm))


def _check_key(sweep: Sweep, earlier: Sequence[Sweep]) -> None:
    table = sweep.key.split(".")[0]
    if table in ("sweep", "format"):
        raise InputError(f"{sweep.key} cannot be swept.", "key")
    for other in earlier:
        if overlap(sweep.key, other.key):
            raise InputError(f"{sweep.key} is already swept, as {other.key}.", "key")
    if table == "initial" and sweep.follow:
        raise InputError(
            f"a followed point starts from the one before, so {sweep.key} would have no effect.",
            "follow",
        )


def _keys_of(states: Sequence[Any]) -> frozenset[str]:
    kinds = [STATES.get(str(state).strip().lower()) for state in states]
    return frozenset(key for kind in kinds if kind for key in kind.model_fields)


def _axis(sweep: Sweep, plan: Plan, comm: MPI.Comm) -> Axis:
    def read(value: Any) -> Any:
        """As the case reads it, and so in SI."""
        tables = to_tables(plan.changed({sweep.key: value}, comm))
        try:
            found = value if isinstance(value, dict) else value_at(tables, sweep.key)
        except KeyError:  # such as an empty list, which the tables leave out
            return value
        return found[2] if sweep.key == "field.B" and is_scalar and not callable(found) else found

    written = [sweep.start, sweep.stop] if sweep.values is None else sweep.values
    is_scalar = not any(isinstance(value, list) for value in written)
    values = [read(value) for value in written]
    first = values[0][-1] if isinstance(values[0], list) and values[0] else values[0]
    unit = first.kind.unit if hasattr(first, "kind") and "material" in plan.tables else ""
    if sweep.count is not None:
        values = even_steps(values[0], values[1], sweep.count)
    return Axis(sweep.key, [v if callable(v) else for_file(v) for v in values], sweep.follow, unit)


def _common_size(plan: Plan, comm: MPI.Comm) -> float | None:
    """From the points at the ends of the axes and along each, which have the extreme materials."""
    grid, workshop = plan.grid, Mesher()
    keys = [axis.key for axis in grid.axes if axis.key != "geometry.thickness"]
    if any(key.split(".")[0] in ("geometry", "mesh") for key in keys):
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
        sizes.append(film._default_size)
    return min(sizes)
