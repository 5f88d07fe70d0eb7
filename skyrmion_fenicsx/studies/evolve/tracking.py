"""Telling which skyrmion is which, from one moment to the next."""

from collections.abc import Sequence

import numpy as np

from ...analysis.skyrmions import Skyrmion, circles
from ...arrays import Floats, Period, row_norm, wrapped

# Positions run on across a seam. `total` is the charge of its layer when it was last seen.
_KNOWN = np.dtype(
    [
        *((name, np.int64) for name in ("id", "layer", "charge")),
        *((name, np.float64) for name in ("t", "radius", "total", "since")),
        *((name, np.float64, 2) for name in ("position", "anchor")),
    ]
)


class Tracker:
    """A velocity counts from the time `halfway`, or from a later birth."""

    def __init__(self, period: Period, halfway: float) -> None:
        self._period, self._halfway = period, halfway
        # Those last seen, in their order, and then those that are out of sight.
        self.known = np.zeros(0, _KNOWN)
        self.count = 0

    def see(self, t: float, skyrmions: Sequence[Skyrmion], charges: Floats) -> np.ndarray:
        """A record for each of the skyrmions. `charges` are those of the layers."""
        seen, known, found = np.zeros(len(skyrmions), _KNOWN), self.known, circles(skyrmions)
        seen["layer"] = [one.layer for one in skyrmions]
        seen["charge"] = [one.charge for one in skyrmions]
        seen["position"], seen["radius"] = found[:, :2], found[:, 2]
        seen["t"], seen["total"] = t, charges[seen["layer"]]
        old, new = self._matches(seen)
        shifts = wrapped(seen["position"][new] - known["position"][old], self._period)
        seen["position"][new] = known["position"][old] + shifts
        seen["since"], seen["anchor"] = t, seen["position"]
        for name in ("id", "since", "anchor") if t > self._halfway else ("id",):
            seen[name][new] = known[name][old]
        born = np.delete(np.arange(len(seen)), new)
        seen["id"][born] = self.count + np.arange(len(born))
        self.count += len(born)
        # One that is only too deformed to be recognised leaves its charge in the film.
        hidden = np.delete(known, old)
        hidden = hidden[np.abs(charges[hidden["layer"]] - hidden["total"]) < 0.5]
        self.known = np.concatenate([seen, hidden])
        return seen

    def velocities(self, count: int) -> list[tuple[float, float] | None]:
        """Of the first so many that were last seen. None for one that has only just appeared."""
        return [
            tuple(((one["position"] - one["anchor"]) / (one["t"] - one["since"])).tolist())
            if one["t"] > one["since"]
            else None
            for one in self.known[:count]
        ]

    def _matches(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of the known and of the seen, for pairs whose circles about touch."""
        known = self.known[:, None]
        gaps = row_norm(wrapped(seen["position"] - known["position"], self._period))
        gaps /= 1.5 * (seen["radius"] + known["radius"])
        is_near = (gaps < 1) & (seen["layer"] == known["layer"])
        is_near &= seen["charge"] == known["charge"]
        if is_near.sum(axis=0).max(initial=0) <= 1 and is_near.sum(axis=1).max(initial=0) <= 1:
            old, new = np.nonzero(is_near)
            return old, new
        from scipy.optimize import linear_sum_assignment

        old, new = linear_sum_assignment(np.where(is_near, gaps**2, 1.0))
        return old[is_near[old, new]], new[is_near[old, new]]
