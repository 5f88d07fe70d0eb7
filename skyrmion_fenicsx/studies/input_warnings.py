"""Reasons to doubt a film, its mesh or its start, before anything is solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..discretisation import Discretisation
from ..model import plausibility, starts
from ..model.film import Film, is_si, media_of, quantities_in
from ..model.shapes import Shape


def input_warnings(built: Discretisation, start: Any) -> Iterator[str]:
    film = built.film
    description, hierarchy = built.description, built.hierarchy
    if hierarchy.coarse is not None:
        yield from hierarchy.coarse.warnings
    extent = float(np.ptp(built.bounds, axis=0).max())
    radius = start.radius if isinstance(start, starts.Round) else None
    if radius is not None and radius >= extent / 2:
        yield f"initial.radius is {show_length(film, radius)}, so its wall lies outside the film."
    if is_si(film):
        yield from plausibility.doubts(quantities_in(film))
        yield from _thickness(film)
    if film.accuracy is None:
        if hierarchy.size > description.wall_width * hierarchy.order * 0.6:
            yield (
                f"cells of {show_length(film, hierarchy.size)} cannot resolve walls of width "
                f"{show_length(film, description.wall_width)}. "
                "Give a smaller mesh.size, or mesh.accuracy."
            )
        if radius is not None and radius < hierarchy.size:
            yield "initial.radius is smaller than a cell, so the mesh cannot resolve the start."
    if not isinstance(film.geometry, Shape) and any(
        isinstance(r, Shape) for r in description.regions
    ):
        yield (
            "a given mesh does not follow the outline of a region's shape: "
            "each cell takes the material at its centre."
        )


def show_length(film: Film, length: float) -> str:
    return f"{length * 1e9:.3g} nm" if is_si(film) else f"{length:.3g}"


def _thickness(film: Film) -> Iterator[str]:
    media = [medium for medium in media_of(film) if medium.stray_field.any()]
    lengths = [film.exchange_length * m.stiffness**0.5 / m.saturation for m in media]
    # Bulk DMI has a term in ∂/∂z as well, which twists m through the thickness.
    lengths += [
        film.exchange_length * m.stiffness / abs(m.kappa) / 2
        for m in media_of(film)
        if m.kappa != 0 and m.dmi_vectors[0, 0] > 0
    ]
    if lengths and film.thickness and film.thickness > 2 * min(lengths):
        yield (
            "the film is too thick for m to be constant through it: "
            f"{show_length(film, film.thickness)}, "
            f"where m can vary over {show_length(film, min(lengths))}."
        )
