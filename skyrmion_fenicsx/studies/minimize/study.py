"""One minimisation, from a film and a start to a result."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...analysis.angles import angle_condition
from ...analysis.energy_terms import energy_terms
from ...analysis.spin_waves import spin_waves
from ...arrays import Floats
from ...errors import SolverError, under_key
from ...mesh.sizing import NodeLimit
from ...model.film import Film
from ...threads import confined
from ..adaptation.loop import solve_to_accuracy
from . import warnings as cautions
from .levels import DEFAULT_ACCURACY, solve_on_ladder
from .options import OutputOptions, SolverOptions
from .relaxation import HISTORY, Iteration, Run
from .result import Result
from .saddles import Settled


def minimize(
    film: Film,
    initial: Any = None,
    *,
    method: str = "accelerated",
    tolerance: float | None = None,
    max_iterations: int = 50_000,
    petsc: Mapping[str, Any] | None = None,
    saddles: str = "escape",
    modes: int = 0,
    callback: Callable[[Iteration], Any] | None = None,
) -> Result:
    """Relax a film to an equilibrium. Collective.

    `initial` is a start from `skyrmion_fenicsx.initial`, a function of x, a DOLFINx function or an
    earlier result; by default uniform along +z. `callback` is called before each step. The other
    arguments are the case file's keys. Check `converged` and `warnings` of the result.
    """
    with under_key("solver"):
        options = SolverOptions._of(
            method=method,
            tolerance=tolerance,
            max_iterations=max_iterations,
            petsc=dict(petsc or {}),
            saddles=saddles,
        )
    with under_key("output"):
        count = OutputOptions(modes=modes).modes
    return complete(Run(film, initial, options, callback), count)


def complete(run: Run, modes: int, guess: Floats | None = None, must_adapt: bool = False) -> Result:
    """Carry out a run. `guess` is a field on `film.mesh` near the softest mode."""
    film = run.film
    with confined(film._comm):
        with run.timing("mesh"):
            ladder = film._ladder()
        for warning in cautions.before_solving(run):
            run.warn(warning)
        accuracy = film._options.accuracy
        settled = None if accuracy or must_adapt else solve_on_ladder(run, ladder, guess)
        if settled is None:
            assert ladder.coarse is not None
            limit = NodeLimit.of(film._options, film._order, film._comm).adaptive_nodes(accuracy)
            settled = solve_to_accuracy(run, ladder.coarse, accuracy or DEFAULT_ACCURACY, limit)
        return _result(run, settled, modes)


def _result(run: Run, settled: Settled, modes: int) -> Result:
    film, relaxed = run.film, settled.relaxed
    energy, space, u = relaxed.energy, relaxed.space, relaxed.point.u
    history = np.array(relaxed.rows, dtype=HISTORY)
    iterations, surrogate, update = history[-1].item()[:3]
    with run.timing("analyse"):
        texture = relaxed.texture
        terms = {k: v * film._scales.energy for k, v in energy_terms(energy, u, surrogate).items()}
        waves = _spin_waves(run, settled, modes)
        angles = angle_condition(energy.scalar_matrix) if space.order == 1 else None
        for warning in cautions.after_solving(run, settled):
            run.warn(warning)
    asked, error = film._options.accuracy, settled.error
    is_accurate = asked is None or (error is not None and error._largest <= asked)
    return Result(
        converged=relaxed.converged and is_accurate,
        iterations=iterations,
        method=run.options.method,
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
        mean_m=tuple(texture.mean_m.tolist()),
        error_estimate=error,
        stability=settled.stability,
        escapes=settled.escapes,
        frequencies=tuple(omega * film._scales.frequency for omega, _, _ in waves),
        angle_condition=angles,
        halvings=int(history["halvings"].sum()),
        seconds=space.comm.bcast({**run.seconds, "total": time.perf_counter() - run.began}),
        warnings=tuple(run.warnings),
        history=history,
        modes=tuple((space.function(real), space.function(imag)) for _, real, imag in waves),
        _space=space,
        _u=u,
        _m=space.function(u),
        _thickness=film._saved_thickness,
        _softest_mode=settled.mode,
    )


def _spin_waves(run: Run, settled: Settled, count: int) -> list[tuple[float, Floats, Floats]]:
    relaxed = settled.relaxed
    if count == 0:
        return []
    if not relaxed.converged or (settled.stability and settled.stability.verdict == "saddle"):
        run.warn("no spin-wave modes were computed, because the state is not a minimum.")
        return []
    try:
        return spin_waves(relaxed.energy, relaxed.point, count)
    except SolverError as error:  # the state itself is sound, and must not be lost
        run.warn(f"no spin-wave modes were computed: {error}")
        return []
