"""A sweep worked out in full, and checked, before anything is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mpi4py import MPI

from ... import parallel
from ...discretisation import Discretisation
from ...errors import InputError, under_key
from ...io.case.writing import plain
from ...io.measurements import check_has_effect
from ...model.film import Film, is_si
from ...model.keys import overlap, value_at, with_value
from ...model.starts import STATES
from ...model.sweep import MOST_POINTS, Sweep
from ...model.tables import Tables
from ...model.units import Quantity
from ..case import Case
from ..minimize.study import Minimisation
from .axes import Axis, Grid, even_steps

_STATE = "initial.state"


@dataclass(frozen=True, eq=False)
class Plan:
    base: Case
    # Where the kind of start is swept, the keys of all kinds, of which each takes only its own.
    start_keys: Tables | None
    grid: Grid
    # The smallest of the points' default sizes, which they all use if they share a geometry.
    default_size: float | None = None

    def case(self, point: int, like: Film | None = None) -> Case:
        """`like` is the film of another point, whose meshes and matrices it may reuse."""
        indices = zip(self.grid.axes, self.grid.indices(point), strict=True)
        case = self.changed({axis.key: axis.values[index] for axis, index in indices}, like)
        Discretisation(case.film).mesher.default_size = self.default_size
        return case

    def changed(self, values: Mapping[str, Any], like: Film | None = None) -> Case:
        if self.start_keys is not None:
            tables = {"initial": self.start_keys}
            for key in [key for key in values if overlap(key, "initial")]:
                tables = with_value(tables, key, values[key])
            others = {key: item for key, item in values.items() if not overlap(key, "initial")}
            values = {**others, "initial": _own_keys(tables["initial"], self.grid)}
        return replace(self.base, film=like or self.base.film).changed(values)

    def record(self) -> Tables:
        """The tables that repeat the sweep."""
        start = {} if self.start_keys is None else {"initial": self.start_keys}
        sweeps = [{"key": a.key, "values": a.values, "follow": a.follow} for a in self.grid.axes]
        return {**self.case(0).tables(), **start, "sweep": sweeps}


def plan_for(base: Case | Tables, sweeps: Sequence[Sweep], comm: MPI.Comm) -> Plan:
    """A swept key need not be in a case's tables as well."""
    tables = base.tables() if isinstance(base, Case) else base
    firsts = {}
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            _check_key(sweep, sweeps[:index])
            firsts[sweep.key] = sweep.start if sweep.values is None else sweep.values[0]
            tables = with_value(tables, sweep.key, firsts[sweep.key])
    unread = Grid([Axis(sweep.key, sweep.values or [], sweep.follow, "") for sweep in sweeps])
    start_keys = tables["initial"] if _STATE in firsts else None
    if not isinstance(base, Case):
        start = {} if start_keys is None else {"initial": _own_keys(start_keys, unread)}
        base = Case.of(tables | start, comm)
    plan = Plan(base, start_keys, unread)
    # A fault of the case itself is not to be blamed on a sweep.
    plan = replace(plan, base=plan.changed(firsts))
    axes = []
    for index, sweep in enumerate(sweeps):
        with under_key(f"sweep.{index}"):
            axes.append(_axis(sweep, plan))
        if (fit := getattr(plan.base.study, "fit", None)) is not None:
            parallel.on_root(comm, partial(check_has_effect, fit, sweep.key, f"sweep.{index}"))
    plan = replace(plan, grid=Grid(axes))
    if len(plan.grid) > MOST_POINTS:
        raise InputError(
            f"has {len(plan.grid):,} points, over the limit of {MOST_POINTS:,}.", "sweep"
        )
    return replace(plan, default_size=_common_size(plan))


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


def _own_keys(start: Tables, grid: Grid) -> Tables:
    """Without those that only other swept kinds of start take."""

    def keys_of(states: Sequence[Any]) -> set[str]:
        kinds = [STATES.get(str(state).strip().lower()) for state in states]
        return {key for kind in kinds if kind for key in kind.model_fields}

    swept = next(axis.values for axis in grid.axes if axis.key == _STATE)
    foreign = keys_of(swept) - keys_of([start["state"]])
    return {key: item for key, item in start.items() if key not in foreign}


def _axis(sweep: Sweep, plan: Plan) -> Axis:
    def read(value: Any) -> Any:
        """As the case reads it, and so in SI."""
        tables = plan.changed({sweep.key: value}).tables()
        try:
            found = value if isinstance(value, dict) else value_at(tables, sweep.key)
        except KeyError:  # such as an empty list, which the tables leave out
            return value
        return found[2] if sweep.key == "field.B" and is_scalar and not callable(found) else found

    written = [sweep.start, sweep.stop] if sweep.values is None else sweep.values
    is_scalar = not any(isinstance(value, list) for value in written)
    values = [read(value) for value in written]
    last = [value[-1] if isinstance(value, list) and value else value for value in values]
    units = [value.kind.unit for value in last if isinstance(value, Quantity)]
    unit = units[0] if units and is_si(plan.base.film) else ""
    if sweep.count is not None:
        values = even_steps(values[0], values[1], sweep.count)
    return Axis(sweep.key, [v if callable(v) else plain(v) for v in values], sweep.follow, unit)


def _common_size(plan: Plan) -> float | None:
    """From the points at the ends of the axes and along each, which have the extreme materials."""
    grid, film = plan.grid, plan.base.film
    keys = [axis.key for axis in grid.axes if axis.key != "geometry.thickness"]
    if any(key.split(".")[0] in ("geometry", "mesh") for key in keys):
        return None
    if type(plan.base.study) is not Minimisation:  # the others choose their own meshes
        return None
    sizes = []
    for point in range(len(grid)):
        inner = [0 < i < n - 1 for i, n in zip(grid.indices(point), grid.shape, strict=True)]
        if sum(inner) > 1:
            continue
        try:
            film = plan.case(point, film).film
        except InputError:
            continue  # the point is reported when its turn comes
        if film.mesh_size is not None or film.accuracy is not None:
            return None
        sizes.append(Discretisation(film).default_size)
    return min(sizes)
