"""Assembling a film's energy on one mesh, and keeping what a next energy can use again."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, la

from .. import parallel
from ..arrays import Floats, Indices, Mask, row_norm
from ..errors import InputError, under_key
from ..geometry.components import label_components
from ..geometry.space import Space
from ..keeping import Keeper
from ..physics.medium import Medium
from ..solvers.blocks import BlockMatrix
from ..solvers.preconditioner import Preconditioner
from ..solvers.quadratic import Operator, QuadraticEnergy
from . import terms
from .description import BOUNDARY, EnergyDescription
from .forms import Template
from .surrogate import surrogate


@dataclass(frozen=True, eq=False)
class Part:
    """The cells of one medium on this rank, and their area on all ranks in units of ℓ²."""

    medium: Medium
    cells: Indices
    area: float


@dataclass(frozen=True, eq=False)
class FilmEnergy:
    """The solvers' quadratic energy, with what it was made from."""

    assembler: "Assembler"
    description: EnergyDescription
    parts: list[Part]
    pins: list[Mask]
    extra_forms: list[fem.Form]
    scalar_matrix: BlockMatrix
    quadratic: QuadraticEnergy

    @property
    def space(self) -> Space:
        return self.assembler.space

    @property
    def constant(self) -> float:
        """E − J_h on unit fields."""
        return sum(part.medium.offset * part.area for part in self.parts) / 2

    @property
    def curvature(self) -> float:
        """The usual size of the Hessian's lower eigenvalues: (ℓ/Δ)², or that set by the film's size."""
        area = sum(part.area for part in self.parts)
        return (self.description.length / self.description.wall_width) ** 2 + 4 / area

    def mass(self) -> BlockMatrix:
        weight = self.description.length**-2
        return self.assembler.kept(
            "mass",
            weight,
            lambda: self._matrix(terms.stiffness_and_mass, lambda _: {"stiffness": 0, "mass": weight}),
        )

    def gyroscopic(self, u: Floats) -> BlockMatrix:
        function, area = self.space.function(u), self.description.length**2
        return self._matrix(
            terms.gyroscopic, lambda medium: {"weight": medium.saturation / area, "u": function}
        )

    def _matrix(self, template: Template, values: Callable[[Medium], dict[str, Any]]) -> BlockMatrix:
        forms = [template.bind(self.space, p.cells, **values(p.medium)) for p in self.parts]
        return self.assembler.matrix(forms)


class Assembler(Keeper):
    def __init__(self, space: Space) -> None:
        super().__init__()
        self.space = space

    def energy(self, description: EnergyDescription, stray_accuracy: float) -> FilmEnergy:
        """`stray_accuracy` is the relative error allowed to the full stray field's own grid."""
        space, length = self.space, description.length
        layout = self.kept("layout", description.regions, lambda: self._layout(description.regions))
        parts = [
            Part(medium, cells, area / length**2)
            for medium, (cells, area) in zip(description.media, layout, strict=True)
            if area > 0
        ]
        pins = self.kept("pins", description.pins, lambda: self._pins(description.pins))
        pinned = np.flatnonzero(np.any([np.zeros(space.owned, dtype=bool), *pins], axis=0))
        if space.comm.allreduce(len(pinned)) == space.nodes:
            raise InputError("every node is pinned, so there is nothing to solve.", "pins")
        extra_forms = self._extra_forms(description)
        scalar_matrix, precondition = self._preconditioner(description, parts, pinned)
        weights = self.weights / length**2
        load = self._load(description, parts)
        shift = np.zeros(space.owned) if load is None else row_norm(load)
        correction = None
        if description.has_full_stray_field:
            correction = self._stray_field(description, parts, stray_accuracy)
            # Covers what the correction adds to slow in-plane modes, which A may hardly resist.
            t, area = description.thickness / length, sum(part.area for part in parts)
            shift += min(1.0, 4 * t / math.sqrt(area) + (t / 4) ** 2) * np.abs(weights)
        may_be_singular = any(abs(part.medium.kappa) < 1e-3 for part in parts)
        quadratic = QuadraticEnergy(
            matrix=self._surrogate(description, parts, extra_forms),
            load=load,
            correction=correction,
            pinned=pinned,
            shift=shift,
            precondition=precondition,
            weights=weights,
            pieces=self._pieces if may_be_singular else None,
        )
        return FilmEnergy(self, description, parts, pins, extra_forms, scalar_matrix, quadratic)

    @cached_property
    def weights(self) -> Floats:
        """The integral of each owned node's shape function."""
        return self._node_weights(np.arange(len(self.space.cells)))

    def matrix(self, forms: list[fem.Form]) -> BlockMatrix:
        """The sum of bilinear forms on one space."""
        pattern = fem.create_sparsity_pattern(forms[0])
        for form in forms[1:]:
            fem.build_sparsity_pattern(pattern, form)
        pattern.finalize()
        kind = "baij" if forms[0].function_spaces[0].dofmap.index_map_bs > 1 else "aij"
        matrix = dolfinx.cpp.la.petsc.create_matrix(self.space.comm, pattern, kind)
        del pattern
        for form in forms:
            fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        return BlockMatrix(matrix)

    def _vector(self, forms: Iterable[fem.Form], size: int) -> Floats:
        vector = la.vector(self.space.index_map, size)
        for form in forms:
            fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(la.InsertMode.add)
        return np.array(vector.array[: size * self.space.owned])

    def _node_weights(self, cells: Indices) -> Floats:
        return self._vector([terms.node_weights.bind(self.space, cells)], 1)

    def _layout(self, regions: tuple[Hashable, ...]) -> list[tuple[Indices, float]]:
        """The cells and the area of the film's own medium, then of each region."""
        comm = self.space.comm
        owner = np.zeros(len(self.space.cells), dtype=np.int32)
        for index, region in enumerate(regions):
            with under_key(f"regions.{index}"):
                is_inside = self.space.cells_in(region)
                if not comm.allreduce(np.count_nonzero(is_inside)):
                    raise InputError("holds no cell of the mesh. A region must be a surface on it.")
            owner[is_inside] = index + 1
        layout = []
        for index in range(len(regions) + 1):
            cells = np.flatnonzero(owner == index).astype(np.int32)
            weights = self._node_weights(cells) if regions else self.weights
            layout.append((cells, parallel.total(comm, weights.sum())))
        return layout

    def _pins(self, pins: tuple[Hashable, ...]) -> list[Mask]:
        space, masks = self.space, []
        for index, pin in enumerate(pins):
            with under_key(f"pins.{index}"):
                masks.append(space.mark(space.rim) if pin is BOUNDARY else space.nodes_on(pin))
                if not space.comm.allreduce(np.count_nonzero(masks[-1])):
                    raise InputError("holds no node of the mesh. Check its center and size.")
        return masks

    def _surrogate(
        self, description: EnergyDescription, parts: list[Part], extra_forms: list[fem.Form]
    ) -> BlockMatrix:
        # In two dimensions only κ and g feel the unit of length, so the mesh keeps its own.
        values = [
            {
                "stiffness": medium.stiffness,
                "wavenumber": medium.kappa / (medium.stiffness * description.length),
                "dmi_vectors": medium.dmi_vectors,
                "g": medium.g / description.length**2,
            }
            for medium in (part.medium for part in parts)
        ]

        def build() -> BlockMatrix:
            pairs = zip(parts, values, strict=True)
            forms = [surrogate.bind(self.space, part.cells, **named) for part, named in pairs]
            return self.matrix(forms + extra_forms)

        numbers = b"".join(np.asarray(x).tobytes() for named in values for x in named.values())
        # An added term may hold constants that have changed since.
        key = object() if extra_forms else (description.regions, numbers)
        return self.kept("surrogate", key, build)

    def _extra_forms(self, description: EnergyDescription) -> list[fem.Form]:
        forms = []
        for term in description.extra_terms:
            v, w = ufl.TrialFunction(self.space.vectors), ufl.TestFunction(self.space.vectors)
            with parallel.failing_together(self.space.comm):
                form = term(v, w)
                if not isinstance(form, ufl.Form) or set(form.arguments()) != {v, w}:
                    raise InputError("each must return a UFL form in both its arguments.", "terms")
                if form.integrals_by_type("interior_facet"):
                    raise InputError("integrals over inner edges are not supported.", "terms")
            half = fem.Constant(self.space.mesh, description.extra_scale / 2)
            # Only the symmetric part has an energy.
            forms.append(fem.form(half * (form + ufl.adjoint(form))))
        return forms

    def _preconditioner(
        self, description: EnergyDescription, parts: list[Part], pinned: Indices
    ) -> tuple[BlockMatrix, Operator]:
        floor = 4 / sum(part.area for part in parts)
        values = []
        for medium in (part.medium for part in parts):
            curvature = medium.stiffness * (medium.wall_width(description.field_strength) ** -2 + floor)
            mass = curvature / description.length**2
            # Rounded to a power of two, so that neighbouring points of a sweep share it.
            values.append((medium.stiffness, 2.0 ** round(math.log2(mass * self._area)) / self._area))

        def build() -> tuple[BlockMatrix, Operator]:
            matrix = self.matrix(
                [
                    terms.stiffness_and_mass.bind(self.space, part.cells, stiffness=a, mass=c)
                    for part, (a, c) in zip(parts, values, strict=True)
                ]
            )
            return matrix, Preconditioner(matrix, pinned, self.space.prolongations())

        return self.kept("preconditioner", (description.regions, description.pins, *values), build)

    def _load(self, description: EnergyDescription, parts: list[Part]) -> Floats | None:
        if description.field is None:
            return None
        with parallel.failing_together(self.space.comm):
            values = description.field(self.space.x[: self.space.owned])
        field, area = self.space.function(values), description.length**2
        forms = (
            terms.zeeman.bind(self.space, part.cells, weight=part.medium.saturation / area, field=field)
            for part in parts
        )
        return self._vector(forms, 3).reshape(-1, 3)

    def _stray_field(
        self, description: EnergyDescription, parts: list[Part], accuracy: float
    ) -> Operator:
        from .stray_field import StrayFieldCorrection, spacing_for

        saturation = np.zeros(len(self.space.cells))
        strengths = [part.medium.saturation * part.medium.has_full_stray_field for part in parts]
        for part, strength in zip(parts, strengths, strict=True):
            saturation[part.cells] = strength
        smallest = min(description.wall_width, float(np.ptp(self.space.bounds, axis=0).min()) / 8)
        # Rounded down to a few steps an octave, so that a sweep can keep the operator.
        wanted = spacing_for(smallest, description.thickness, accuracy) / description.thickness
        spacing = description.thickness * 2 ** (math.floor(8 * math.log2(wanted)) / 8)
        correction = self.kept(
            "stray field",
            (description.regions, description.thickness, spacing, *strengths),
            lambda: StrayFieldCorrection(
                self.space.vectors, saturation, description.thickness, spacing
            ),
        )
        return lambda u: correction(u) / description.length**2

    @cached_property
    def _area(self) -> float:
        return parallel.total(self.space.comm, self.weights.sum())

    @cached_property
    def _pieces(self) -> Indices:
        labels, _ = label_components(self.space, np.zeros(len(self.space.x), dtype=np.int8))
        return labels[: self.space.owned]
