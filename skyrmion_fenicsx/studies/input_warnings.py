"""Reasons to doubt a film, its mesh or its start, before anything is solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..discretisation import Discretisation
from ..energy.local import restoring
from ..model import plausibility, starts
from ..model.film import Film, is_si, quantities_in
from ..model.media import Media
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
        yield from _through_the_thickness(built)
        yield from _idle_spreads(built)
    if film.accuracy is None:
        if hierarchy.size > description.wall_width * hierarchy.order * 0.6:
            yield (
                f"cells of {show_length(film, hierarchy.size)} cannot resolve walls of width "
                f"{show_length(film, description.wall_width)}. "
                "Give a smaller mesh.size, or mesh.accuracy."
            )
        if (
            film.grains
            and not description.has_exact_media
            and film.grains.size < 3 * hierarchy.size
        ):
            yield (
                f"cells of {show_length(film, hierarchy.size)} cannot resolve grains of "
                f"{show_length(film, film.grains.size)}. Give a smaller mesh.size."
            )
        if radius is not None and radius < hierarchy.size:
            yield "initial.radius is smaller than a cell, so the mesh cannot resolve the start."
    if not isinstance(film.geometry, Shape) and any(region.shape for region in film.regions):
        yield (
            "a given mesh does not follow the outline of a region's shape: "
            "each cell takes the material at its centre."
        )


def show_length(film: Film, length: float) -> str:
    return f"{length * 1e9:.3g} nm" if is_si(film) else f"{length:.3g}"


def _through_the_thickness(built: Discretisation) -> Iterator[str]:
    film, description, stack = built.film, built.description, built.stack
    made_of = [material for layer in description.compositions for material in layer.materials]
    media = Media.joined([layer.media for layer in description.compositions])
    # Its share of whatever else holds m in its direction.
    gain = media["is_bulk"] * media["D"] ** 2 / media["A"]
    matters = gain > 0.02 * restoring(media, description.field_strength)
    if film.slices == 1 and np.any(matters & [material.twist is None for material in made_of]):
        yield (
            "bulk DMI twists m through the thickness, however thin the film is, and the paper's "
            "model leaves that out. It can change a radius by tens of percent. Set "
            "material.twist = true to include it, or false to keep the paper's model."
        )
    if any(material.twist for material in made_of) and not media["is_bulk"].any():
        yield 'twist = true changes nothing here: only dmi = "bulk" acts through the thickness.'
    if any(material.cubic_axes for material in made_of) and not description.media["Kc"].any():
        yield "cubic_axes changes nothing here, because Kc is 0."
    for layer, sheets in zip(description.compositions, stack.layers, strict=True):
        media, thickness = layer.media, stack.sheets[sheets[0]].thickness
        rates = [media["has_stray_field"] * media["Ms"] / np.sqrt(media["A"])]
        rate = (
            float(np.max([*rates, 2 * media["is_bulk"] * media.wavenumber])) / built.scales.length
        )
        if thickness * rate > 2:
            yield (
                f"the {'film' if len(stack) == 1 else 'layer or slice'} is too thick for m to be "
                f"constant through it: {show_length(film, thickness)}, where m can vary over "
                f"{show_length(film, 1 / rate)}. Give more geometry.slices."
            )
    for index, layer_given in enumerate(film.layers):
        if (index or layer_given.repeat > 1) and layer_given.spacer == layer_given.J == 0:
            yield (
                f"layers.{index} touches the layer below, but with no J no exchange couples them. "
                "To cut one thick layer, use geometry.slices."
            )


def _idle_spreads(built: Discretisation) -> Iterator[str]:
    media, grains = built.description.media, built.film.grains
    for key, size in grains.spread if grains else ():
        needs = {"easy_axis": ["K", "K2"], "cubic_axes": ["Kc"]}.get(
            key, [key] * isinstance(size, str)
        )
        if size and needs and not any(media[name].any() for name in needs):
            yield f"grains.spread.{key} changes nothing here, because {needs[0]} is 0."
