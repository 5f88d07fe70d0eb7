"""Choosing a film's meshes, and keeping them for the next calculation."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from .. import parallel
from ..arrays import Floats
from ..energy.assembly import Assembler
from ..energy.description import EnergyDescription
from ..geometry import mesh_files
from ..geometry.meshing import choose_divisions, count_vertices, mesh_shape
from ..geometry.shapes import MeshFile, Shape
from ..geometry.space import Space
from ..geometry.subdivision import Subdivision
from ..geometry.triangulation import Triangulation
from ..keeping import Keeper
from . import sizing
from .options import MeshOptions

# Larger levels below the finest are built anew each time, to leave it their memory.
_MOST_KEPT_NODES = 50_000


@dataclass(eq=False)
class Ladder:
    """Ever finer subdivisions of one coarse mesh, built when first used; or one given mesh."""

    coarse: Triangulation | None
    divisions: int
    order: int
    comm: MPI.Comm
    # The usual cell size of the finest level.
    size: float
    built: dict[int, Assembler] = field(default_factory=dict)

    @property
    def finest(self) -> Assembler:
        return self.level(self.divisions)

    def level(self, divisions: int) -> Assembler:
        if divisions in self.built:
            return self.built[divisions]
        assert self.coarse is not None
        assembler = Assembler(Subdivision(self.coarse, divisions, self.order, self.comm))
        if divisions == self.divisions or assembler.space.nodes <= _MOST_KEPT_NODES:
            self.built[divisions] = assembler
        return assembler

    def below(self, coarsest_size: float) -> list[int]:
        """The divisions of the lower levels with cells up to this size, coarsest first."""
        levels = [self.divisions >> step for step in range(self.divisions.bit_length() - 1, 0, -1)]
        return [n for n in levels if self.size * self.divisions / n <= coarsest_size]


class Workshop(Keeper):
    """Meshes geometries, and keeps the last one."""

    # In place of each film's own, so that the points of a sweep share a mesh.
    default_size: float | None = None

    def bounds(self, geometry: Any, comm: MPI.Comm) -> Floats:
        if isinstance(geometry, Shape):
            return geometry._bounds()
        if isinstance(geometry, dolfinx.mesh.Mesh):
            return parallel.bounds(comm, geometry.geometry.x[:, :2])
        if mesh_files.is_script(geometry):
            return self.kept(
                "bounds",
                geometry,
                lambda: parallel.on_root(comm, lambda: mesh_files.script_bounds(geometry)),
            )
        points = self._read(geometry, comm).points
        return np.array([points.min(axis=0), points.max(axis=0)])

    def ladder(
        self,
        geometry: Any,
        description: EnergyDescription,
        options: MeshOptions,
        order: int,
        comm: MPI.Comm,
    ) -> Ladder:
        if isinstance(geometry, dolfinx.mesh.Mesh):
            return self.kept("ladder", (geometry, order), lambda: _given(geometry, order))
        limit = sizing.NodeLimit.of(options, order, comm)
        if isinstance(geometry, MeshFile) and not mesh_files.is_script(geometry):
            return self.kept(
                "ladder",
                (geometry, options.size, order, limit),
                lambda: _from_mesh(self._read(geometry, comm), options.size, order, limit, comm),
            )
        bounds = self.bounds(geometry, comm)
        area = (
            geometry._own_area() if isinstance(geometry, Shape) else np.ptp(bounds, axis=0).prod()
        )
        parts = {
            f"{name}.{index}": part
            for name, listed in (("regions", description.regions), ("pins", description.pins))
            for index, part in enumerate(listed)
            if isinstance(part, Shape) and isinstance(geometry, Shape)
        }
        smallest = float(np.ptp(bounds, axis=0).min()) / 2
        if isinstance(geometry, Shape):
            smallest = min(shape._detail() for shape in (geometry, *parts.values()))
        if options.accuracy is not None:
            size, divisions = sizing.first_adaptive_size(description, bounds, area, order), 1
        else:
            size = (
                options.size or self.default_size or sizing.default_size(description, bounds, order)
            )
            limit.check(count_vertices(area, size) * order**2, size)
            divisions = choose_divisions(area, size, order, smallest)
            if options.size is None:  # two levels show how far the result can be trusted
                divisions = max(divisions, 2)

        def make_coarse() -> Triangulation:
            if isinstance(geometry, Shape):
                return mesh_shape(geometry, parts, size * divisions, order)
            return mesh_files.mesh_script(geometry, size, divisions)

        def build() -> Ladder:
            coarse = parallel.on_root(comm, make_coarse)
            limit.check(coarse.count_nodes(divisions * order), size)
            return Ladder(coarse, divisions, order, comm, size)

        key: Hashable = (geometry, *parts.values(), size, divisions, order)
        return self.kept("ladder", key, build)

    def _read(self, source: MeshFile, comm: MPI.Comm) -> Triangulation:
        return self.kept(
            "file", source, lambda: parallel.on_root(comm, lambda: mesh_files.read_mesh(source))
        )


def _given(mesh: dolfinx.mesh.Mesh, order: int) -> Ladder:
    space = Space(mesh, order)
    area, cells = parallel.totals(mesh.comm, [np.abs(space.signed_areas).sum(), len(space.cells)])
    return Ladder(None, 1, order, mesh.comm, _side(area / cells), {1: Assembler(space)})


def _from_mesh(
    coarse: Triangulation, size: float | None, order: int, limit: sizing.NodeLimit, comm: MPI.Comm
) -> Ladder:
    own_size = _side(float(coarse.areas.mean()))
    divisions = 1 if size is None else 2 ** max(0, math.ceil(math.log2(own_size / size) - 0.1))
    limit.check(coarse.count_nodes(divisions * order), own_size / divisions)
    return Ladder(coarse, divisions, order, comm, own_size / divisions)


def _side(area: float) -> float:
    """Of the equilateral triangle with this area."""
    return math.sqrt(4 * area / math.sqrt(3))
