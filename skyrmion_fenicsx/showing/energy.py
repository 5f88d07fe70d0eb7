"""The energy density of a state, for its picture."""

from dataclasses import replace

import numpy as np

from .. import parallel
from ..analysis.energy_terms import energy_density, nodal_energies
from ..arrays import Floats
from ..discretisation import Discretisation, Level
from ..errors import InputError
from ..state import State, magnetisation_of

_GRID_ACCURACY = 1e-3


def sketch_of_energy(state: State) -> Floats | None:
    """On rank 0, as (points of the state's sketch, sheets), in J/m³. Collective."""
    held = magnetisation_of(state)
    if (film := vars(held).get("film")) is None:
        raise InputError(
            "the energy needs the film, which this state does not know. Plot "
            "minimize(film, state, max_iterations=0) instead.",
            "color",
        )
    built = Discretisation(film.replace())  # a copy, so that the matrices go again
    energy = built.energy(Level(held.space, film.accuracy or _GRID_ACCURACY))
    energies = nodal_energies(energy, held.u)
    unit = built.scales.energy(held.stack.thickness)
    total, size = unit * parallel.totals(film.comm, [energies.sum(), np.abs(energies).sum()])
    # The slack is for another grid of the stray field, and for an energy of nearly zero.
    if abs(total - getattr(state, "energy", total)) > 0.02 * size + 1e-6 * unit * energy.area:
        raise InputError(
            "the film no longer gives this result's energy: a function or a file that it uses has "
            "changed since.",
            "color",
        )
    density = energy_density(energy, energies).reshape(-1, 1) * built.scales.density
    sketch = replace(held, u=density).sketch()
    return None if sketch is None else sketch.patch.values[..., 0]
