"""The two minima that a barrier lies between."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ... import parallel
from ...arrays import Floats
from ...energy.film_energy import FilmEnergy
from ...errors import InputError, SolverError
from ...model import starts
from ..minimize.adapted import solve_to_accuracy
from ..minimize.relaxation import Relaxed, Relaxer
from ..minimize.saddles import Settled
from ..minimize.study import settled_state
from ..solution import Solution
from ..starting import Starter
from ..study import Continuation

# The ends are solved again beside each saddle, so here they need only be found.
_ACCURACY = 1e-2


@contextmanager
def named(key: str) -> Iterator[None]:
    """For errors in a state that is read as a start is, but stands under another key."""
    try:
        yield
    except InputError as error:
        if not (error.key or "").startswith("initial"):
            raise
        raise InputError(error.problem, key + error.key.removeprefix("initial")) from None


class LaterState(Starter):
    """Another state of the same film, whose pins hold what they hold in the first."""

    def __init__(self, first: Relaxer, start: Any) -> None:
        super().__init__(first.built, start, first.log.warn)
        self._first = first.starter

    def prepare(self, energy: FilmEnergy, u: Floats | None) -> Floats:
        return self._first.prepare(energy, self.on(energy.space) if u is None else u)


def minimum_from(relaxer: Relaxer, key: str) -> Settled:
    """Refuses a start that does not survive."""
    built = relaxer.built
    with named(key):
        if built.film.accuracy is None:
            settled = settled_state(relaxer, Continuation())
        else:
            assert built.hierarchy.coarse is not None
            settled = solve_to_accuracy(relaxer, built.hierarchy.coarse, _ACCURACY)
    found = settled.relaxed
    if not found.converged or (settled.stability and settled.stability.verdict == "saddle"):
        raise SolverError(
            f"{key} did not reach a minimum in {len(found.rows) - 1} iterations, so it has no "
            "barrier. Raise solver.max_iterations or solver.tolerance."
        )
    if loss := _what_is_lost(relaxer.starter, found):
        cure = " A smaller mesh.size, or mesh.accuracy, may keep it." * (
            found.has_lost_charge and built.film.accuracy is None
        )
        raise InputError(
            f"this end does not survive: {loss}, and it relaxes to a state that is "
            f"{found.texture.name}. A barrier lies between two minima.{cure}",
            key,
        )
    return settled


def _what_is_lost(starter: Starter, found: Relaxed) -> str | None:
    energy = found.energy
    if starter.is_bubble:
        return "its bubble vanishes" if found.texture.name == "uniform" else None
    if isinstance(starter.start, starts.Random) and starter.resumed is None:
        return None
    given = Solution(energy, energy.nodal.at(starter.prepare(energy, None)))
    # One that has come to rest round a hole is not counted as a skyrmion, but is still there.
    is_empty = found.texture.name == "uniform"
    wanted = isinstance(starter.start, starts.Skyrmion) and starter.resumed is None
    if (wanted and is_empty) or (
        len(found.skyrmions) < len(given.skyrmions) and (is_empty or found.has_lost_charge)
    ):
        return "it loses a skyrmion"
    overlap = parallel.dot(
        energy.space.comm, energy.nodal.weights[:, None] * given.point.u, found.point.u
    )
    return "it reverses" if overlap < -0.5 * energy.area else None
