"""A film: its shape, what it is made of, what acts on it, and how finely to mesh it."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from mpi4py import MPI

import dolfinx
import numpy as np

from .. import parallel
from ..arrays import Floats, row_norm
from ..energy.description import EnergyDescription
from ..errors import InputError, suggest, under_key
from ..mesh.hierarchy import Hierarchy, Mesher
from ..mesh.sizing import default_size
from ..mesh.space import check_mesh
from . import plausibility, units
from .materials import Material, Model
from .medium import Medium
from .mesh_options import MeshOptions
from .regions import Pin, Region
from .shapes import MeshFile, Shape
from .spec import components, is_sequence, positive, quantities


class Film:
    """A film to minimise the energy of. It is meshed when first needed, on all ranks of `comm`.

    `geometry` is a shape, a `MeshFile`, or a DOLFINx mesh of triangles in metres.
    `field` is B: three components, one value along z, or a function of x as DOLFINx takes them.
    Each of `terms` maps (u, v) to a positive semidefinite UFL form b, and adds ½b(m, m) to the
    energy per thickness. With a `Model`, all lengths and fields are pure numbers.
    """

    def __init__(
        self,
        geometry: Shape | MeshFile | dolfinx.mesh.Mesh,
        material: Material | Model,
        *,
        thickness: float | str | None = None,
        field: Any = None,
        regions: Sequence[Region] = (),
        pins: Sequence[Pin] = (),
        terms: Sequence[Callable[[Any, Any], Any]] = (),
        mesh_size: float | str | None = None,
        order: int | None = None,
        accuracy: float | None = None,
        max_nodes: int | None = None,
        comm: MPI.Comm | None = None,
    ) -> None:
        _expect(geometry, (Shape, MeshFile, dolfinx.mesh.Mesh), "geometry")
        _expect(material, (Material, Model), "material")
        self._geometry = geometry
        self._material = material
        self._is_si = isinstance(material, Material)
        with under_key("geometry.thickness"):
            if thickness is not None and not self._is_si:
                raise InputError("a [model] case has no thickness.")
            default = 1e-9 if self._is_si else 1.0
            self._thickness = positive(default if thickness is None else thickness, units.LENGTH)
        with under_key("field.B"):
            self._field = _read_field(field)
        self._regions = _all_of(regions, Region, "regions")
        self._pins = _all_of(pins, Pin, "pins")
        self._terms = _all_of(terms, Callable, "terms")
        with under_key("mesh"):
            self._options = MeshOptions._of(
                size=mesh_size, order=order, accuracy=accuracy, max_nodes=max_nodes
            )
        self._order = self._options.order or (1 if accuracy is None else 2)
        self._comm = MPI.COMM_WORLD if comm is None else comm
        if isinstance(geometry, dolfinx.mesh.Mesh):
            self._adopt(geometry, comm)
        self._check_quantities(self._quantities())
        self._scales = material._scales(self._thickness)
        self._media = (material._medium(), *self._region_media())
        self._workshop = Mesher()
        self._caches: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()

    @property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The mesh that a minimisation begins with. Collective."""
        return self._ladder().finest.mesh

    @property
    def kappa(self) -> float:
        return self._media[0].kappa

    @property
    def gamma(self) -> float:
        return self._media[0].gamma

    @property
    def exchange_length(self) -> float:
        return self._scales.length

    def _ladder(self) -> Hierarchy:
        self._bounds  # noqa: B018 - checks the unit of a mesh before anything is sized by it
        listed = {"regions": self._description.regions, "pins": self._description.pins}
        parts = {
            f"{name}.{index}": part
            for name in listed
            for index, part in enumerate(listed[name])
            if isinstance(part, Shape)
        }
        return self._workshop.hierarchy(
            self._geometry,
            parts,
            self._description.wall_width,
            self._options,
            self._order,
            self._comm,
        )

    @property
    def _default_size(self) -> float:
        return default_size(self._description.wall_width, self._bounds, self._order)

    @property
    def _saved_thickness(self) -> float | None:
        return float(self._thickness) if self._is_si else None

    @property
    def _has_dmi(self) -> bool:
        return any(medium.kappa != 0 for medium in self._media)

    @property
    def _stray_accuracy(self) -> float:
        """What the full stray field's grid may add to the error: about what the mesh does."""
        if self._options.accuracy is not None:
            return self._options.accuracy
        cells = self._description.wall_width / self._ladder().size
        return float(np.clip(0.1 / cells**2 if self._order == 1 else 0.02 / cells**4, 1e-6, 3e-3))

    @cached_property
    def _bounds(self) -> Floats:
        bounds = self._workshop.bounds(self._geometry, self._comm)
        extent = float(np.ptp(bounds, axis=0).max())
        if not isinstance(self._geometry, Shape):
            plausibility.check_extent(
                extent, self._scales.length, isinstance(self._geometry, MeshFile)
            )
        return bounds

    @cached_property
    def _description(self) -> EnergyDescription:
        strength = 0.0
        if self._field is not None:
            steps = np.linspace(self._bounds[0], self._bounds[1], 32)
            probes = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 2)
            with parallel.failing_together(self._comm), np.errstate(all="ignore"):
                sizes = row_norm(
                    self._field_at(probes if callable(self._field) else probes[:1], False)
                )
            if isinstance(self._geometry, Shape) and callable(self._field):
                sizes = sizes[self._geometry.contains(probes)]
            strength = float(np.max(sizes[np.isfinite(sizes)], initial=0.0))
            if self._is_si:
                plausibility.check_field(strength * self._scales.field, "field.B")
        return EnergyDescription(
            length=self._scales.length,
            thickness=self._thickness,
            media=self._media,
            regions=tuple(region._where for region in self._regions),
            pins=tuple(pin._where for pin in self._pins),
            field=self._field_at if strength > 0 or callable(self._field) else None,
            field_strength=strength,
            extra_terms=self._terms,
            extra_scale=self._thickness / self._scales.energy,
        )

    def _field_at(self, x: Floats, must_be_finite: bool = True) -> Floats:
        if not callable(self._field):
            return np.tile(self._field, (len(x), 1)) / self._scales.field
        with under_key("field.B"):
            return evaluate(self._field, x, must_be_finite) / self._scales.field

    def _quantities(self) -> Iterator[tuple[str, units.Quantity]]:
        named = {
            "geometry": self._geometry,
            "geometry.thickness": self._thickness,
            "material": self._material,
            "regions": self._regions,
            "pins": self._pins,
            "mesh": self._options,
        }
        for key, value in named.items():
            yield from quantities(value, key)
        yield from (("field.B", value) for _, value in quantities(self._field, ""))

    def _check_quantities(self, found: Iterator[tuple[str, units.Quantity]]) -> None:
        checked = [pair for pair in found if pair[0] != "geometry.unit" or not self._is_si]
        (plausibility.check_si if self._is_si else plausibility.check_dimensionless)(checked)

    def _region_media(self) -> Iterator[Medium]:
        known = type(self._material).model_fields
        for index, region in enumerate(self._regions):
            with under_key(f"regions.{index}"):
                for key in region._changes:
                    if key not in known:
                        raise InputError(f"is not a key of this film. {suggest('', known)}", key)
                yield self._material._medium(**region._changes)

    def _adopt(self, mesh: dolfinx.mesh.Mesh, comm: MPI.Comm | None) -> None:
        if comm is not None and MPI.Comm.Compare(comm, mesh.comm) not in (MPI.IDENT, MPI.CONGRUENT):
            raise InputError("differs from the communicator of the mesh.", "comm")
        if self._options.size is not None or self._options.accuracy is not None:
            raise InputError(
                "a DOLFINx mesh is used as it is. A size or an accuracy needs a shape or a file.",
                "mesh",
            )
        self._comm = mesh.comm
        with under_key("geometry"):
            check_mesh(mesh)


def evaluate(function: Callable[[Floats], Any], x: Floats, must_be_finite: bool = True) -> Floats:
    """Rows of vectors, from a function that maps (3, points) to (3, points) as in DOLFINx."""
    values = function(np.vstack([x.T, np.zeros(len(x))]))
    try:
        rows = np.stack([np.broadcast_to(item, len(x)) for item in values], axis=1).astype(float)
    except (TypeError, ValueError):
        rows = np.empty((0, 0))
    if rows.shape != (len(x), 3):
        raise InputError("the function must return three components, each a number or like x[0].")
    if must_be_finite and not np.isfinite(rows).all():
        raise InputError("the function returned values that are not finite.")
    return rows


def _read_field(field: Any) -> Any:
    if field is None or callable(field):
        return field
    vector = field if is_sequence(field) else (0.0, 0.0, field)
    return components(vector, 3, lambda value: units.to_si(value, units.FIELD))


def _expect(value: object, kinds: tuple[Any, ...], key: str) -> None:
    if not isinstance(value, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"expected a {names}, but got {value!r}.", key)


def _all_of(values: Any, kind: Any, key: str) -> tuple[Any, ...]:
    items = tuple(values) if is_sequence(values) else (values,)
    for index, item in enumerate(items):
        _expect(item, (kind,), f"{key}.{index}")
    return items
