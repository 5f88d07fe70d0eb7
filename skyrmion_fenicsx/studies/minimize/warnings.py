"""Reasons to doubt a result."""

from collections.abc import Iterator

import numpy as np

from ... import initial
from ...analysis.charge import largest_turn
from ...analysis.local_error import estimate_change
from ...model import plausibility
from ...model.film import Film
from ...model.shapes import Shape
from .relaxation import Run
from .saddles import Settled

# By order: the angle between neighbouring nodes at which a radius is a few percent off.
_LARGEST_TURN = {1: 35.0, 2: 45.0}
_LARGE_CHANGE = 0.1


def before_solving(run: Run) -> Iterator[str]:
    film = run.film
    description, ladder = film._description, film._ladder()
    if ladder.coarse is not None:
        yield from ladder.coarse.warnings
    start, extent = run.starter.start, float(np.ptp(film._bounds, axis=0).max())
    radius = start.radius if isinstance(start, initial._Round) else None
    if radius is not None and radius >= extent / 2:
        yield f"initial.radius is {show(film, radius)}, so its wall lies outside the film."
    if film._is_si:
        yield from plausibility.doubts(film._quantities())
        yield from _thickness(film)
    if film._options.accuracy is None:
        if ladder.size > description.wall_width * ladder.order * 0.6:
            yield (
                f"cells of {show(film, ladder.size)} cannot resolve walls of width "
                f"{show(film, description.wall_width)}. Give a smaller mesh.size, or mesh.accuracy."
            )
        if radius is not None and radius < ladder.size:
            yield "initial.radius is smaller than a cell, so the mesh cannot resolve the start."
    if not isinstance(film._geometry, Shape) and any(
        isinstance(r, Shape) for r in description.regions
    ):
        yield (
            "a given mesh does not follow the outline of a region's shape: "
            "each cell takes the material at its centre."
        )


def after_solving(run: Run, settled: Settled) -> Iterator[str]:
    film, relaxed = run.film, settled.relaxed
    space, (count, _, update, *_) = relaxed.space, relaxed.rows[-1]
    if not relaxed.converged:
        limit = run.options.max_iterations
        cause = (
            "Raise solver.max_iterations; initial.file can carry on from the saved state."
            if count >= limit
            else "No step lowers the energy further."
        )
        yield (
            f"not converged: J_h(w) is {update:.3g} after {count} iterations, above the tolerance "
            f"of {run.tolerance:g}. {cause}"
        )
    if relaxed.converged and settled.error is not None:
        yield from _accuracy(film, settled.error._largest, space.nodes)
    if run.lost_charge or run.has_collapsed(relaxed):
        yield (
            "a skyrmion collapsed through the mesh, or the charge jumped there. The state may be "
            "an artefact: on a finer mesh, or with mesh.accuracy, a small skyrmion may survive."
        )
    turn = largest_turn(space, space.ghosted(relaxed.point.u))
    if turn > _LARGEST_TURN[space.order] and settled.error is None:
        yield (
            f"the mesh does not resolve the state: m turns by {turn:.0f}° between neighbouring "
            "nodes. Give a smaller mesh.size, or mesh.accuracy."
        )
    if settled.escapes:
        times = "once" if settled.escapes == 1 else f"{settled.escapes} times"
        yield f"the minimiser stopped on a saddle, and escaped from it {times} to a lower state."
    if settled.stability is not None and settled.stability.verdict == "saddle":
        cure = 'solver.saddles = "escape" leaves it.' if run.options.saddles == "report" else ""
        yield (
            "this state is a saddle, not a minimum: the lowest eigenvalue of the Hessian is "
            f"{settled.stability.lowest_eigenvalue:.3g}. {cure}"
        ).strip()
    medium = film._media[0]
    if medium.stray_field.any() and not medium.has_full_stray_field and relaxed.converged:
        what, change = estimate_change(relaxed.energy, relaxed.point, relaxed.texture)
        if change > _LARGE_CHANGE:
            amount = "half or more" if change > 0.45 else f"roughly {change:.0%}"
            yield (
                f"the local stray field holds for zero thickness, and the full one may change "
                f'{what} by {amount}. Set material.stray_field = "full".'
            )


def show(film: Film, length: float) -> str:
    return f"{length * 1e9:.3g} nm" if film._is_si else f"{length:.3g}"


def _accuracy(film: Film, error: float, nodes: int) -> Iterator[str]:
    asked, reached = film._options.accuracy, f"the error is about {error:.2g} on {nodes:,} nodes"
    if asked is None and error > 0.01:
        yield f"the default mesh misses 1%: {reached}. Give mesh.accuracy to refine further."
    elif asked is not None and error > asked:
        yield (
            f"mesh.accuracy = {asked:g} cannot be met within the size limit: {reached}. "
            "Ask for less, or raise mesh.max_nodes."
        )


def _thickness(film: Film) -> Iterator[str]:
    media = [medium for medium in film._media if medium.stray_field.any()]
    lengths = [film.exchange_length * m.stiffness**0.5 / m.saturation for m in media]
    # Bulk DMI has a term in ∂/∂z as well, which twists m through the thickness.
    lengths += [
        film.exchange_length * m.stiffness / abs(m.kappa) / 2
        for m in film._media
        if m.kappa != 0 and m.dmi_vectors[0, 0] > 0
    ]
    if lengths and film._thickness > 2 * min(lengths):
        yield (
            "the film is too thick for m to be constant through it: "
            f"{show(film, film._thickness)}, where m can vary over {show(film, min(lengths))}."
        )
