"""What a checkpoint keeps of a search: the paths that it has found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import parallel
from ...arrays import Period
from ...io.rows import Rows, own_rows
from ...magnetisation import Magnetisation
from ...mesh.shared_patch import from_slabs
from ..study import Checkpoint
from .routes import Path

_PARTS = ("name", "points", "cells", "values", "numbers")


@dataclass(eq=False)
class Journal:
    """`paths` are by the name of their way. `state` is the first minimum, once it is known."""

    paths: dict[str, Path] = field(default_factory=dict)
    state: Magnetisation | None = None

    @classmethod
    def of(cls, checkpoint: Checkpoint | None, period: Period) -> "Journal":
        if checkpoint is None:
            return cls()
        extras, comm, paths = checkpoint.extras, checkpoint.magnetisation.space.comm, {}
        for index in range(int(extras.get("paths", 0))):
            name, *arrays, numbers = (extras[f"path_{index}_{p}"] for p in _PARTS)
            top, added, minima, halvings, rival = numbers.tolist()
            points, cells, values = (own_rows(rows, comm) for rows in arrays)
            part = from_slabs(points, cells, values, period, comm)
            paths[name.tobytes().decode()] = Path(
                part, int(top), added, int(minima), int(halvings), rival
            )
        return cls(paths)

    def checkpoint(self, state: Magnetisation) -> Checkpoint:
        extras: dict[str, Any] = {"paths": np.array(len(self.paths))}
        for index, (name, path) in enumerate(self.paths.items()):
            first = parallel.count_before(state.space.comm, len(path.fields.points))
            arrays = (
                np.frombuffer(name.encode(), np.uint8),
                Rows(path.fields.points),
                Rows(first + path.fields.cells.astype(np.int64)),
                Rows(path.fields.values),
                np.array(
                    [path.top, path.added, path.minima, path.halvings, path.rival], dtype=float
                ),
            )
            extras |= {f"path_{index}_{p}": a for p, a in zip(_PARTS, arrays, strict=True)}
        return Checkpoint(state, extras)
