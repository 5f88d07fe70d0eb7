"""From a settled state to its result."""

import numpy as np
from dolfinx import fem

from ... import parallel
from ...analysis.angles import angle_condition
from ...analysis.energy_terms import energy_terms
from ...analysis.spin_waves import spin_waves
from ...arrays import Floats
from ...errors import SolverError
from ..adaptation.estimation import largest_error
from .relaxation import HISTORY, Relaxer
from .result import LayerFigures, Result
from .saddles import Settled
from .warnings import result_warnings


def result_of(relaxer: Relaxer, settled: Settled, modes: int) -> Result:
    built, log, relaxed = relaxer.built, relaxer.log, settled.relaxed
    film = built.film
    energy, space, u = relaxed.energy, relaxed.space, relaxed.point.u
    history = np.array(relaxed.rows, dtype=HISTORY)
    iterations, surrogate, update = history[-1].item()[:3]
    unit = built.scales.energy(built.stack.thickness)
    with log.timing("analyse"):
        texture = relaxed.texture
        mean_m = parallel.totals(space.comm, energy.nodal.weights @ u) / energy.area
        layers = [
            LayerFigures(t.charge, t.radius, t.name, tuple(t.mean_m.tolist()))
            for t in relaxed.textures
        ]
        terms = {k: v * unit for k, v in energy_terms(energy, u, surrogate).items()}
        waves = _spin_waves(relaxer, settled, modes)
        angles = angle_condition(energy.scalar_matrix) if space.order == 1 else None
        log.warn(*result_warnings(relaxer, settled))

    def lowest(field: Floats) -> fem.Function:
        return space.function(built.stack.split(field)[:, built.stack.layers[0]].mean(axis=1))

    sides = np.where(space.period, space.period, np.ptp(built.bounds, axis=0))
    asked, error = film.accuracy, settled.error
    is_accurate = asked is None or (error is not None and largest_error(error) <= asked)
    return Result(
        converged=relaxed.converged and is_accurate,
        iterations=iterations,
        method=relaxer.options.method,
        nodes=space.nodes,
        ranks=space.comm.size,
        order=space.order,
        energy=sum(terms.values()),
        energy_terms=terms,
        surrogate_energy=surrogate,
        update_energy=update,
        kappa=film.kappa,
        gamma=film.gamma,
        exchange_length=film.exchange_length,
        charge=texture.charge,
        texture=texture.name,
        radius=texture.radius,
        mean_m=tuple(mean_m.tolist()),
        error_estimate=error,
        stability=settled.stability,
        escapes=settled.escapes,
        frequencies=tuple(omega * built.scales.frequency for omega, _, _ in waves),
        angle_condition=angles,
        halvings=int(history["halvings"].sum()),
        seconds=space.comm.bcast(log.seconds),
        warnings=tuple(log.warnings),
        skyrmions=relaxed.skyrmions,
        size=tuple(sides.tolist()) if any(space.period) else None,
        energy_density=sum(terms.values()) / unit / energy.area * built.scales.density,
        layers=tuple(layers),
        history=history,
        modes=tuple((lowest(real), lowest(imag)) for _, real, imag in waves),
        mode_fields=tuple(real + 1j * imag for _, real, imag in waves),
        magnetisation=built.magnetisation(space, u),
        softest_mode=settled.modes,
    )


def _spin_waves(
    relaxer: Relaxer, settled: Settled, count: int
) -> list[tuple[float, Floats, Floats]]:
    relaxed = settled.relaxed
    if count == 0:
        return []
    if not relaxed.converged or (settled.stability and settled.stability.verdict == "saddle"):
        relaxer.log.warn("no spin-wave modes were computed, because the state is not a minimum.")
        return []
    try:
        return spin_waves(relaxed.energy, relaxed.point, count)
    except SolverError as error:  # the state itself is sound, and must not be lost
        relaxer.log.warn(f"no spin-wave modes were computed: {error}")
        return []
