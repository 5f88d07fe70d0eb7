"""Assembling a film's energy on one mesh, and keeping what a next energy can use again."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from .. import parallel
from ..arrays import Floats, Indices, Mask, row_norm
from ..cache import Cache
from ..errors import InputError, under_key
from ..mesh.components import label_components
from ..mesh.space import Space
from ..solvers.blocks import BlockMatrix
from ..solvers.preconditioner import Preconditioner
from ..solvers.quadratic import Operator, QuadraticEnergy
from . import terms
from .compilation import compile_bound
from .description import BOUNDARY, EnergyDescription
from .film_energy import FilmEnergy
from .forms import assemble_matrix, assemble_vector
from .parts import Part, area_of, cells_by_region, node_weights
from .surrogate import surrogate


class Assembler:
    def __init__(self, space: Space, cache: Cache) -> None:
        self.get = cache.get
        self.space = space

    def energy(self, description: EnergyDescription, stray_accuracy: float) -> FilmEnergy:
        """`stray_accuracy` is the relative error allowed to the full stray field's own grid."""
        space, length = self.space, description.length
        parts = self._parts(description)
        pins = self.get("pins", description.pins, lambda: self._pins(description.pins))
        pinned = np.flatnonzero(np.any([np.zeros(space.owned, dtype=bool), *pins], axis=0))
        if space.comm.allreduce(len(pinned)) == space.nodes:
            raise InputError("every node is pinned, so there is nothing to solve.", "pins")
        extra_forms = self._extra_forms(description)
        scalar_matrix, precondition = self._preconditioner(description, parts, pinned)
        weights = self._weights / length**2
        load = self._load(description, parts)
        shift = np.zeros(space.owned) if load is None else row_norm(load)
        shift += sum(part.cover() for part in parts if part.is_wide) / length**2
        correction = None
        if description.has_full_stray_field:
            correction = self._stray_field(description, parts, stray_accuracy)
            # Covers what the correction adds to slow in-plane modes, which A may hardly resist.
            t, size = description.thickness / length, math.sqrt(self._area) / length
            shift += min(1.0, 4 * t / size + (t / 4) ** 2) * np.abs(weights)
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
        return FilmEnergy(space, description, parts, pins, extra_forms, scalar_matrix, quadratic)

    def _parts(self, description: EnergyDescription) -> list[Part]:
        space, regions, length = self.space, description.regions, description.length

        def lay_out() -> list[tuple[Indices, float]]:
            layout = cells_by_region(space, regions)
            return [(cells, area_of(space, cells) if regions else self._area) for cells in layout]

        parts = []
        for medium, (cells, area) in zip(
            description.media, self.get("layout", regions, lay_out), strict=True
        ):
            if area > 0:
                part = Part(space, medium, cells, area / length**2)
                parts += part.split_by_size(length, description.field_strength)
        return parts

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
                "held": medium.held / description.length**2,
            }
            for medium in (part.medium for part in parts)
        ]

        def build() -> BlockMatrix:
            forms = [
                part.bind(surrogate, **named) for part, named in zip(parts, values, strict=True)
            ]
            return assemble_matrix(forms + extra_forms)

        numbers = b"".join(np.asarray(x).tobytes() for named in values for x in named.values())
        # An added term may hold constants that have changed since.
        key = object() if extra_forms else (description.regions, numbers, *(p.area for p in parts))
        return self.get("surrogate", key, build)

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
            forms.append(compile_bound(half * (form + ufl.adjoint(form))))
        return forms

    def _preconditioner(
        self, description: EnergyDescription, parts: list[Part], pinned: Indices
    ) -> tuple[BlockMatrix, Operator]:
        values = []
        for part in parts:
            width = description.length * part.medium.wall_width(description.field_strength)
            # Rounded to a few steps an octave, so that neighbouring points of a sweep share it.
            ratio = 2.0 ** (round(4 * math.log2(self._area / width**2 + 4)) / 4)
            values.append((part.medium.stiffness, part.medium.stiffness * ratio / self._area))

        def build() -> tuple[BlockMatrix, Operator]:
            matrix = assemble_matrix(
                [
                    part.bind(terms.stiffness_and_mass, stiffness=stiffness, mass=mass)
                    for part, (stiffness, mass) in zip(parts, values, strict=True)
                ]
            )
            return matrix, Preconditioner(matrix, pinned, self.space.prolongations())

        return self.get("preconditioner", (description.regions, description.pins, *values), build)

    def _load(self, description: EnergyDescription, parts: list[Part]) -> Floats | None:
        space = self.space
        if description.field is None:
            return None
        with parallel.failing_together(space.comm):
            values = description.field(space.x[: space.owned])
        field, area = space.function(values), description.length**2
        forms = [
            p.bind(terms.zeeman, weight=p.medium.saturation / area, field=field) for p in parts
        ]
        return assemble_vector(space, forms).reshape(-1, 3)

    def _stray_field(
        self, description: EnergyDescription, parts: list[Part], accuracy: float
    ) -> Operator:
        from .stray_field import StrayFieldCorrection, spacing_for

        space, thickness = self.space, description.thickness
        saturation = np.zeros(len(space.cells))
        strengths = [part.medium.saturation * part.medium.has_full_stray_field for part in parts]
        for part, strength in zip(parts, strengths, strict=True):
            saturation[part.cells] = strength
        smallest = min(description.wall_width, float(np.ptp(space.bounds, axis=0).min()) / 8)
        # Rounded down to a few steps an octave, so that a sweep can keep the operator.
        octaves = math.log2(spacing_for(smallest, thickness, accuracy) / thickness)
        spacing = thickness * 2 ** (math.floor(8 * octaves) / 8)
        correction = self.get(
            "stray field",
            (description.regions, thickness, spacing, *strengths),
            lambda: StrayFieldCorrection(space.vectors, saturation, thickness, spacing),
        )
        return lambda u: correction(u) / description.length**2

    @cached_property
    def _weights(self) -> Floats:
        return node_weights(self.space, np.arange(len(self.space.cells)))

    @cached_property
    def _area(self) -> float:
        return parallel.total(self.space.comm, self._weights.sum())

    @cached_property
    def _pieces(self) -> Indices:
        labels, _ = label_components(self.space, np.zeros(len(self.space.x), dtype=np.int8))
        return labels[: self.space.owned]
