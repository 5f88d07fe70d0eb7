"""`frames.vtkhdf`: states on one mesh, as a time series that ParaView opens."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from .. import parallel
from ..arrays import Floats
from ..mesh.space import Space
from ..model.layers import Stack
from .saved_state import write_state

_OFFSETS = ("PartOffsets", "PointOffsets", "CellOffsets", "ConnectivityIdOffsets")


def write_frames(
    path: Path, space: Space, stack: Stack, states: Sequence[Floats], times: Floats
) -> None:
    """A saved state, whose `m` runs on through all the times. Collective."""
    write_state(path, space, states[0], stack, {})
    parallel.on_root(space.comm, partial(_make_series, path, times))
    for index, u in enumerate(states):
        parts = space.comm.gather(space.numbered_piece(stack.split(u))[1])
        parallel.on_root(space.comm, partial(_fill, path, index, parts))


def _make_series(path: Path, times: Floats) -> None:
    with path.open("r+b") as stream, h5py.File(stream, "r+") as file:
        grid, count = file["VTKHDF"], len(times)
        nodes, marks = len(grid["Points"]), dict(grid["PointData/m"].attrs)
        # Without its mark, the series is not mistaken for one state.
        del grid["PointData/m"], file["skyrmion_fenicsx"]
        grid.create_dataset("PointData/m", (count * nodes, 3), "f4").attrs.update(marks)
        steps = grid.create_group("Steps")
        steps.attrs["NSteps"] = count
        steps["Values"], steps["NumberOfParts"] = times, np.ones(count, dtype=np.int64)
        for name in _OFFSETS:
            steps[name] = np.zeros(count, dtype=np.int64)
        steps["PointDataOffsets/m"] = nodes * np.arange(count)


def _fill(path: Path, index: int, parts: list[Floats] | None) -> None:
    m = np.concatenate(parts or []).transpose(1, 0, 2).reshape(-1, 3)
    with path.open("r+b") as stream, h5py.File(stream, "r+") as file:
        file["VTKHDF/PointData/m"][index * len(m) : (index + 1) * len(m)] = m
