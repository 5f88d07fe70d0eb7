"""The dimensionless energy E of a state, term by term."""

import numpy as np
from dolfinx import fem

from .. import parallel
from ..arrays import Floats
from ..energy import terms
from ..energy.film_energy import FilmEnergy
from ..energy.forms import assemble_matrix
from ..energy.parts import Part


def energy_terms(energy: FilmEnergy, u: Floats, surrogate: float) -> dict[str, float]:
    """Terms that sum to J_h plus its constant, which is closer to the truth than E of u itself.

    The DMI term takes up the difference, which is of the order of the mesh error.
    """
    space, quadratic = energy.space, energy.quadratic
    function, area = space.function(u), energy.description.length**2
    has_dmi = any(part.medium.kappa != 0 for part in energy.parts)

    def local(part: Part, matrix: Floats) -> float:
        if not matrix.any():
            return 0.0
        form = part.bind(terms.local_quadratic, matrix=matrix / area, u=function)
        return float(fem.assemble_scalar(form))

    found = dict.fromkeys(["exchange", "dmi", "anisotropy", "stray_field", "zeeman"], 0.0)
    for part in energy.parts:
        medium = part.medium
        form = terms.exchange.bind(space, part.cells, stiffness=medium.stiffness, u=function)
        found["exchange"] += fem.assemble_scalar(form)
        found["stray_field"] += local(part, medium.stray_field)
        # Without DMI this term takes up the difference: |u| ≠ 1 between second-order nodes.
        offset = 0.0 if has_dmi or space.order == 1 else medium.offset
        found["anisotropy"] += local(part, medium.anisotropy - offset * np.eye(3))
        found["anisotropy"] += offset * part.area / 2 * (space.comm.rank == 0)
    if quadratic.correction is not None:
        found["stray_field"] += np.vdot(u, quadratic.correction(u)) / 2
    if quadratic.load is not None:
        found["zeeman"] -= np.vdot(u, quadratic.load)
    if energy.extra_forms:
        found["extra"] = np.vdot(u, assemble_matrix(energy.extra_forms) @ u) / 2
    found = dict(
        zip(found, parallel.totals(space.comm, list(found.values())).tolist(), strict=True)
    )
    if has_dmi:
        found["dmi"] = surrogate + energy.constant - sum(found.values())
    return found
