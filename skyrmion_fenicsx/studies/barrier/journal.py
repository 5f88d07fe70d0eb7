"""What a checkpoint keeps of a search: the paths that it has found."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Period
from ...magnetisation import Magnetisation
from ...mesh.patch import Patch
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
        extras, paths = checkpoint.extras if checkpoint else {}, {}
        for index in range(int(extras.get("paths", 0))):
            name, points, cells, values, numbers = (extras[f"path_{index}_{p}"] for p in _PARTS)
            top, added, minima, halvings, rival = numbers.tolist()
            fields = Patch(points, cells, values, period)
            paths[name.tobytes().decode()] = Path(
                fields, int(top), added, int(minima), int(halvings), rival
            )
        return cls(paths)

    def checkpoint(self, state: Magnetisation) -> Checkpoint:
        extras = {"paths": np.array(len(self.paths))}
        for index, (name, path) in enumerate(self.paths.items()):
            arrays: tuple[np.ndarray, ...] = (
                np.frombuffer(name.encode(), np.uint8),
                path.fields.points,
                path.fields.cells,
                path.fields.values,
                np.array(
                    [path.top, path.added, path.minima, path.halvings, path.rival], dtype=float
                ),
            )
            extras |= {f"path_{index}_{p}": a for p, a in zip(_PARTS, arrays, strict=True)}
        return Checkpoint(state, extras)
