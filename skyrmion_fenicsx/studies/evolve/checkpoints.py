"""A motion in mid-course, as arrays that any number of ranks can take up again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import parallel
from ...arrays import Floats, Indices
from ...energy.film_energy import FilmEnergy
from ...errors import InputError
from ...io.rows import Rows, own_rows
from ...mesh.exchange import Territories, fetched
from ...mesh.space import Space
from ...solvers.implicit_stage import Habits
from ...solvers.moment import Moment
from .record import Record

Extras = Mapping[str, np.ndarray]


def is_moving(extras: Extras) -> bool:
    """Else it is a checkpoint of the relaxation before."""
    return "moment" in extras


def packed(energy: FilmEnergy, now: Moment, record: Record) -> dict[str, Any]:
    space = energy.space
    fields = [now.velocity, now.origin, *now.differences, *record.frames]
    return {
        "moment": np.array([now.steps, now.reach, now.step, *now.habits]),
        "times": now.times,
        "positions": Rows(space.x[: space.owned]),
        **{f"field_{i}": Rows(energy.stack.split(field)) for i, field in enumerate(fields)},
        **record.saved(now),
    }


def unpacked(energy: FilmEnergy, extras: Extras) -> tuple[Moment, list[Floats]]:
    """And the frames so far."""
    comm, rows = energy.space.comm, _rows_of_nodes(energy.space, extras["positions"])
    count = sum(name.startswith("field_") for name in extras)
    velocity, origin, *fields = (
        fetched(comm, own_rows(extras[f"field_{i}"], comm), rows).reshape(-1, 3)
        for i in range(count)
    )
    times, (steps, reach, step, *habits) = extras["times"], extras["moment"].tolist()
    past, frames = np.array(fields[: len(times)]), fields[len(times) :]
    return Moment(times, past, velocity, origin, reach, step, Habits(*habits), int(steps)), frames


def _rows_of_nodes(space: Space, positions: Any) -> Indices:
    """The checkpoint's row for each owned node."""
    from scipy.spatial import KDTree

    comm, x = space.comm, own_rows(positions, space.comm)
    first, margin = parallel.count_before(comm, len(x)), 1e-9 * np.ptp(space.bounds, axis=0).max()
    with parallel.failing_together(comm):
        tree = KDTree(x)

    def nearest(points: Floats) -> tuple[Floats, Indices]:
        gaps, rows = tree.query(points)
        return -gaps, first + rows

    if comm.allreduce(len(x)) == space.nodes:
        territories = Territories(comm, x, np.full(len(x), margin))
        nearness, rows = territories.best(space.x[: space.owned], nearest)
        if parallel.largest(comm, -nearness) <= margin:
            return rows
    raise InputError("cannot resume: the checkpoint lies on another mesh. Use --force.")
