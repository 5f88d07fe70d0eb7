"""What the full stray field adds to the local one. Its operator is in `stray_field`."""

import math
from functools import partial

import numpy as np

from ...cache import Cache
from ...parallel import largest
from ...solvers.nodal_energy import Operator
from ..description import EnergyDescription
from ..layout import Layout


def correction(
    description: EnergyDescription, layouts: list[Layout], accuracy: float, cache: Cache
) -> Operator:
    from ..stray_field import StrayFieldCorrection, fast_length, nested, spacing_for

    space, stack = layouts[0].space, description.stack
    thickness = stack.thickness
    strengths = [layout.media["Ms"] * layout.media["has_full_stray_field"] for layout in layouts]
    # A short period is no feature of the state.
    widths = np.ptp(space.bounds, axis=0)[np.equal(space.period, 0)]
    smallest = min(
        description.wall_width, float(widths.min(initial=max(description.period) or np.inf)) / 8
    )
    # Rounded down to a few steps an octave, so that a sweep can keep the operator.
    octaves = math.log2(spacing_for(smallest, thickness, accuracy) / thickness)
    spacing = thickness * 2 ** (math.floor(8 * octaves) / 8)

    # The same grid however a cell is stretched, so that the energy is smooth in its lengths.
    counts = [fast_length(math.ceil(length / spacing)) for length in description.period]

    def build() -> Operator:
        saturation = [layout.by_cell(own) for layout, own in zip(layouts, strengths, strict=True)]
        on_grid = partial(
            StrayFieldCorrection,
            space.vectors,
            np.stack(saturation, axis=1),
            [sheet.thickness for sheet in stack.sheets],
            bottoms=[sheet.bottom for sheet in stack.sheets],
        )
        if any(space.period):
            return on_grid(spacing, period=space.period, counts=(counts[0], counts[1]))
        # No coarser grid suits a cell whose nodes are closer than twice that length.
        if largest(space.comm, np.abs(space.signed_areas)) < (space.order * smallest) ** 2:
            return on_grid(spacing)
        return nested(on_grid, space.vectors, spacing, smallest / spacing)

    if description.has_exact_media:
        places = tuple(layer.places for layer in description.compositions)
        made_of: object = places, np.concatenate(strengths).tobytes()
    else:
        made_of = tuple(layout.key for layout in layouts)
    operator = cache.get("stray field", (made_of, stack, spacing), build)
    return lambda u: operator(u) / description.length**2
