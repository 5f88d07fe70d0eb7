"""A motion in mid-course, as arrays that any number of ranks can take up again."""

from collections.abc import Mapping

import numpy as np

from ...arrays import Floats
from ...energy.film_energy import FilmEnergy
from ...errors import InputError
from ...solvers.implicit_stage import Habits
from ...solvers.moment import Moment
from .record import Record

Extras = Mapping[str, np.ndarray]


def is_moving(extras: Extras) -> bool:
    """Else it is a checkpoint of the relaxation before."""
    return "moment" in extras


def packed(energy: FilmEnergy, now: Moment, record: Record) -> dict[str, np.ndarray]:
    """Complete on rank 0, which writes it."""
    space = energy.space

    def gathered(rows: Floats) -> Floats:
        return np.concatenate(space.comm.gather(rows) or [rows[:0]])

    fields = [now.velocity, now.origin, *now.differences, *record.frames]
    return {
        "moment": np.array([now.steps, now.reach, now.step, *now.habits]),
        "times": now.times,
        "positions": gathered(space.x[: space.owned]),
        **{f"field_{i}": gathered(energy.stack.split(field)) for i, field in enumerate(fields)},
        **record.saved(now),
    }


def unpacked(energy: FilmEnergy, extras: Extras) -> tuple[Moment, list[Floats]]:
    """And the frames so far."""
    from scipy.spatial import KDTree

    space = energy.space
    gaps, rows = KDTree(extras["positions"]).query(space.x[: space.owned])
    is_off = np.any(gaps > 1e-9 * np.ptp(space.bounds, axis=0).max())
    if space.comm.allreduce(int(is_off)) or len(extras["positions"]) != space.nodes:
        raise InputError("cannot resume: the checkpoint lies on another mesh. Use --force.")
    count = sum(name.startswith("field_") for name in extras)
    velocity, origin, *fields = (extras[f"field_{i}"][rows].reshape(-1, 3) for i in range(count))
    times, (steps, reach, step, *habits) = extras["times"], extras["moment"].tolist()
    past, frames = np.array(fields[: len(times)]), fields[len(times) :]
    return Moment(times, past, velocity, origin, reach, step, Habits(*habits), int(steps)), frames
