"""Keeping a film on the mesh that a minimisation chose, while its other keys change.

On one mesh the figures are smooth in the keys, and a solve needs no meshing and few steps.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ...discretisation import Discretisation
from ...mesh.hierarchy import Hierarchy, Mesher
from ...mesh.space import Space
from ...mesh.subdivision import Subdivision
from ...model.film import Film, cache_of, period_of


class _Held(Mesher):
    def __init__(self, mesher: Mesher, held: Hierarchy) -> None:
        vars(self).update(vars(mesher.fork()))
        self._held = held

    def hierarchy(self, *_: Any, **__: Any) -> Hierarchy:
        return self._held


def outlines(film: Film) -> Hashable:
    """All that a mesh follows."""
    return film.geometry, *(region.shape for region in film.regions), *(p.on for p in film.pins)


def held_on(film: Film, space: Space) -> Film:
    """The film on the mesh of one of its results. So are its copies, whatever their outlines."""
    if not isinstance(space, Subdivision):  # a DOLFINx mesh, which is the film's only one
        return film
    built = Discretisation(film)
    if film.relax_size:  # the solver stretches the film's own cell
        own, found = np.array(period_of(film)), np.array(space.period)
        x, y = np.divide(own, found, out=np.ones(2), where=found > 0)
        space = Subdivision(space.coarse.stretched((x, y)), space.divisions, space.order, film.comm)
    size, width = built.hierarchy.size, built.description.wall_width
    if film.accuracy is not None and np.isfinite(width):
        # That of an even mesh which is as accurate. The stray field's grid goes by it.
        size = width * (10 * film.accuracy * 5 ** (space.order - 1)) ** (0.5 / space.order)
    return _with(film.replace(accuracy=None, order=space.order), space, size)


def subdivided(film: Film, divisions: int) -> Film:
    """A held film on another level of its mesh."""
    held = Discretisation(film).hierarchy
    assert held.coarse is not None
    space = Subdivision(held.coarse, divisions, held.order, film.comm)
    return _with(film.replace(), space, held.size * held.divisions / divisions)


def _with(film: Film, space: Subdivision, size: float) -> Film:
    levels: dict[int, Space] = {space.divisions: space}
    hierarchy = Hierarchy(space.coarse, space.divisions, space.order, film.comm, size, levels)
    mesher, cache = _Held(Discretisation(film).mesher, hierarchy), cache_of(film)
    cache.get("mesher", "gone", lambda: None)  # a cache replaces only what has another key
    cache.get("mesher", None, lambda: mesher)
    return film
