"""What is kept of a motion while it runs: the tables, the frames, and reasons for doubt."""

from collections.abc import Mapping

import numpy as np

from ... import parallel
from ...analysis.charge import ChargeWatch
from ...analysis.stability import largest_turn_in
from ...arrays import Floats, row_norm
from ...energy.film_energy import FilmEnergy
from ...model.dynamics import Dynamics
from ...model.media import Scales
from ...solvers.moment import Moment
from ..solution import Solution
from .tracking import Tracker

# How far m may turn, in radians, before the skyrmions are looked for again between two rows.
_LONGEST_UNSEEN = 2.0
TRACE = np.dtype(
    [(name, np.float64) for name in ("t", "energy", "mean_mx", "mean_my", "mean_mz", "charge")]
)
TRACKS = np.dtype(
    [
        (n, np.int64 if n in ("id", "layer") else np.float64)
        for n in ("t", "id", "layer", "x", "y", "radius")
    ]
)


class Record:
    """Its times are in seconds, and those of a `Moment` in the unit of `Scales`. Collective."""

    def __init__(self, energy: FilmEnergy, scales: Scales, dynamics: Dynamics, u: Floats) -> None:
        self._energy, self._scales = energy, scales
        self._row_times, self.frame_times = dynamics.row_times(), dynamics.frame_times()
        self._halfway = dynamics.duration / 2
        self._looks = np.union1d(self._row_times, [self._halfway])
        self._looked = 0
        self._trace = np.zeros(len(self._row_times), TRACE)
        self._rows = 0
        self._tracks = [np.zeros(0, TRACKS)]
        self._watch = ChargeWatch(energy.space, energy.stack.split(u))
        self._skyrmions, self._last, self._unseen = 0, u, 0.0
        self.tracker = Tracker(energy.space.period, self._halfway)
        self.frames: list[Floats] = []
        # When charge first jumped inside the film, and the sharpest turn between two nodes.
        self.jumped_by = np.inf
        self.largest_turn = 0.0

    @property
    def trace(self) -> np.ndarray:
        return self._trace[: self._rows]

    @property
    def tracks(self) -> np.ndarray:
        return np.concatenate(self._tracks)

    def follow(self, late: Moment) -> None:
        """Take in one step."""
        energy, unit, looked = self._energy, self._scales.time, self._looked
        for t in self.frame_times[len(self.frames) :]:
            if t / unit > late.t:
                break
            self.frames.append(late.state_at(t / unit))
        before = self._skyrmions
        while self._looked < len(self._looks) and (t := self._looks[self._looked]) / unit <= late.t:
            self._look(t, late.state_at(t / unit))
            self._looked += 1
        self._unseen += parallel.largest(energy.space.comm, row_norm(late.u - self._last))
        if self._looked > looked:
            self._unseen = 0.0
        elif self._skyrmions and self._unseen > _LONGEST_UNSEEN:
            self._look(late.t * unit, late.u)
            self._unseen = 0.0
        self._last = late.u
        self._watch.follow(energy.stack.split(late.u))
        turn = largest_turn_in(energy, late.u)
        self.largest_turn = max(self.largest_turn, turn)
        # Charge jumps only through a cell in which m turns by 120° or more.
        if turn > 60 or before != self._skyrmions or self._looked == len(self._looks):
            self._check_charge(late.t * unit)

    def saved(self, now: Moment) -> dict[str, np.ndarray]:
        """All but the frames, which lie on the mesh."""
        self._check_charge(now.t * self._scales.time)
        counts = [self._looked, self._skyrmions, self.tracker.count]
        return {
            "trace": self.trace,
            "tracks": self.tracks,
            "known": self.tracker.known,
            "counts": np.array(counts),
            "doubts": np.array([self.jumped_by, self.largest_turn, self._unseen]),
        }

    def restore(self, saved: Mapping[str, np.ndarray], frames: list[Floats]) -> None:
        self._rows = len(saved["trace"])
        self._trace[: self._rows] = saved["trace"]
        self._tracks, self.frames, self.tracker.known = [saved["tracks"]], frames, saved["known"]
        self._looked, self._skyrmions, self.tracker.count = saved["counts"].tolist()
        self.jumped_by, self.largest_turn, self._unseen = saved["doubts"].tolist()

    def _check_charge(self, t: float) -> None:
        if self.jumped_by == np.inf and self._watch.jump():
            self.jumped_by = t

    def _look(self, t: float, u: Floats) -> None:
        energy = self._energy
        solution = Solution(energy, energy.nodal.at(u))
        charges = np.array([texture.charge for texture in solution.textures])
        seen = self.tracker.see(t, solution.skyrmions, charges)
        self._skyrmions = len(seen)
        if t != self._row_times[self._rows]:
            return
        mean_m = parallel.totals(energy.space.comm, energy.nodal.weights @ u) / energy.area
        joules = solution.total_energy * self._scales.energy(energy.stack.thickness)
        self._trace[self._rows] = (t, joules, *mean_m, charges[0])
        self._rows += 1
        seen, rows = np.sort(seen, order="id"), np.zeros(len(seen), TRACKS)
        rows["x"], rows["y"] = seen["position"].T
        for name in ("t", "id", "layer", "radius"):
            rows[name] = seen[name]
        self._tracks.append(rows)
