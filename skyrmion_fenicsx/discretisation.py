"""What is built from a film: its meshes, and its energy on each."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from . import parallel
from .arrays import Floats, row_norm
from .cache import Cache
from .energy.assembly import Assembler
from .energy.description import BOUNDARY, EnergyDescription
from .energy.film_energy import FilmEnergy
from .errors import under_key
from .magnetisation import Magnetisation
from .mesh import sizing
from .mesh.hierarchy import Hierarchy, Mesher
from .mesh.space import Space
from .model import plausibility
from .model.film import Film, cache_of, is_si, media_of, mesh_options
from .model.functions import vectors_at
from .model.shapes import MeshFile, Shape


class Discretisation:
    """Cheap to make: meshes, matrices and factors stay in the film's cache. All is collective."""

    def __init__(self, film: Film) -> None:
        self.film = film
        self.comm = film.comm
        self.order = film.order or (1 if film.accuracy is None else 2)
        self.scales = film.material.scales(film.thickness or 1.0)
        self.mesher = cache_of(film).get("mesher", None, Mesher)

    @cached_property
    def bounds(self) -> Floats:
        geometry = self.film.geometry
        bounds = self.mesher.bounds(geometry, self.comm)
        if not isinstance(geometry, Shape):
            extent = float(np.ptp(bounds, axis=0).max())
            plausibility.check_extent(extent, self.scales.length, isinstance(geometry, MeshFile))
        return bounds

    @cached_property
    def description(self) -> EnergyDescription:
        film, strength = self.film, self._field_strength()
        field = _Field(film.field, self.scales.field)
        return EnergyDescription(
            length=self.scales.length,
            thickness=film.thickness or 1.0,
            media=tuple(media_of(film)),
            regions=tuple(_where(region.shape, region.group) for region in film.regions),
            pins=tuple(_where(pin.on, pin.group) for pin in film.pins),
            field=field if strength > 0 or callable(film.field) else None,
            field_strength=strength,
            extra_terms=film.terms,
            extra_scale=(film.thickness or 1.0) / self.scales.energy,
        )

    @cached_property
    def hierarchy(self) -> Hierarchy:
        film, description = self.film, self.description
        self.bounds  # noqa: B018 - checks the unit of a mesh before anything is sized by it
        parts = {
            f"{name}.{index}": part
            for name, listed in (("regions", description.regions), ("pins", description.pins))
            for index, part in enumerate(listed)
            if isinstance(part, Shape)
        }
        return self.mesher.hierarchy(
            film.geometry, parts, description.wall_width, mesh_options(film), self.order, self.comm
        )

    @property
    def default_size(self) -> float:
        return sizing.default_size(self.description.wall_width, self.bounds, self.order)

    @property
    def most_adapted_nodes(self) -> int:
        limit = sizing.NodeLimit.of(mesh_options(self.film), self.order, self.comm)
        return limit.adaptive_nodes(self.film.accuracy)

    def energy(self, space: Space, grid_accuracy: float | None = None) -> FilmEnergy:
        """`grid_accuracy` is what the full stray field's grid may add to the error."""
        caches: Any = cache_of(self.film).get("assembled", None, WeakKeyDictionary)
        if grid_accuracy is None and self.description.has_full_stray_field:
            grid_accuracy = self.film.accuracy or self._mesh_error()
        assembler = Assembler(space, caches.setdefault(space, Cache()))
        return assembler.energy(self.description, grid_accuracy or 0.0)

    def magnetisation(self, space: Space, u: Floats) -> Magnetisation:
        return Magnetisation(space, u, self.film.thickness)

    def _mesh_error(self) -> float:
        cells = self.description.wall_width / self.hierarchy.size
        return float(np.clip(0.1 / cells**2 if self.order == 1 else 0.02 / cells**4, 1e-6, 3e-3))

    def _field_strength(self) -> float:
        film = self.film
        if not callable(film.field):
            return float(np.linalg.norm(film.field or 0.0)) / self.scales.field
        steps = np.linspace(self.bounds[0], self.bounds[1], 32)
        probes = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 2)
        with parallel.failing_together(self.comm), np.errstate(all="ignore"), under_key("field.B"):
            sizes = row_norm(vectors_at(film.field, probes, must_be_finite=False))
        if isinstance(film.geometry, Shape):
            sizes = sizes[film.geometry.contains(probes)]
        strength = float(np.max(sizes[np.isfinite(sizes)], initial=0.0))
        if is_si(film):
            plausibility.check_field(strength, "field.B")
        return strength / self.scales.field


class _Field:
    def __init__(self, field: Any, unit: float) -> None:
        self._field = field
        self._unit = unit

    def __call__(self, x: Floats) -> Floats:
        if not callable(self._field):
            return np.tile(self._field, (len(x), 1)) / self._unit
        with under_key("field.B"):
            return vectors_at(self._field, x) / self._unit


def _where(on: Shape | str | None, group: Hashable) -> Hashable:
    return BOUNDARY if on == "boundary" else group if on is None else on
