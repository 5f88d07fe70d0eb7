"""Keys of a film that are sound alone, but cannot go together."""

from typing import TYPE_CHECKING

from ..errors import InputError
from .materials import Model

if TYPE_CHECKING:
    from .film import Film


def check_combination(film: "Film") -> None:
    if film.slices < 1:
        raise InputError("must be 1 or more.", "geometry.slices")
    if isinstance(film.material, Model):
        given = {"layers": film.layers, "geometry.slices": film.slices > 1, "grains": film.grains}
        for key in filter(given.get, given):
            raise InputError("needs a [material]: a [model] is one uniform sheet.", key)
    if film.layers and film.layers[0].repeat == 1:
        for key in (key for key in ("spacer", "J") if getattr(film.layers[0], key)):
            raise InputError(
                "is to the layer below, and the lowest has none. Give it to the layer above.",
                f"layers.0.{key}",
            )
    if film.grains and isinstance(film.grains.spread.D, float) and film.material.dmi is None:
        raise InputError("is required when the grains have a spread of D.", "material.dmi")
    count = sum(layer.repeat for layer in film.layers) or 1
    for name, shape in (("regions", "shape"), ("pins", "on")):
        for index, part in enumerate(getattr(film, name)):
            if max(part.layers or [0]) >= count:
                raise InputError(
                    f"there is no layer {max(part.layers)}: the film has {count}, counted from 0.",
                    f"{name}.{index}.layers",
                )
            if getattr(getattr(part, shape), "periodic", None):
                raise InputError(
                    "is a key of [geometry]. Its regions and pins wrap round by themselves.",
                    f"{name}.{index}.periodic",
                )
    if film.relax_size:
        if not getattr(film.geometry, "periodic", None):
            raise InputError("needs a periodic rectangle.", "geometry.relax_size")
        if cause := what_breaks_translation(film):
            raise InputError(
                f"cannot go with {cause}, which would have to stretch with the cell.",
                "geometry.relax_size",
            )


def what_breaks_translation(film: "Film") -> str | None:
    """What makes a periodic film differ from place to place, if anything."""
    found = {
        "holes": getattr(film.geometry, "holes", ()),
        "regions": film.regions,
        "grains": film.grains,
        "pins": film.pins,
        "a field that varies": callable(film.field),
        "added terms": film.terms,
    }
    return next(filter(found.get, found), None)
