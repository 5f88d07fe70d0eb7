"""What the full stray field would change in a state found with the local one, cheaply."""

import math

import numpy as np

from .. import parallel
from ..arrays import Floats, row_norm
from ..energy.film_energy import FilmEnergy
from ..solvers.frames import TangentSpace
from ..solvers.quadratic import Point
from ..solvers.update import conjugate_gradients
from .stability import hessian_product
from .texture import Texture


def estimate_change(energy: FilmEnergy, point: Point, texture: Texture) -> tuple[str, float]:
    """The figure that changes most, and roughly by what fraction of itself."""
    description = energy.description
    medium, length = description.media[0], description.length
    t = description.thickness / length
    size = math.sqrt(energy.area / math.pi)
    width = min(medium.wall_width(0.0), size)
    if texture.radius is not None:
        return "the radius", _radius_change(energy, point, texture, t, size, width)
    # Edge charges give a disk the in-plane demagnetising factor t(ln(8R/t) − ½)/2πR.
    in_plane = min(1 / 3, t * max(math.log(8 * size / t) - 0.5, 1.0) / (2 * math.pi * size))
    if medium.mu >= 0 and texture.name != "vortex" and abs(texture.mean_m[2]) < 0.7:
        # Against the cost of bending m along the edge, or of leaving the field's direction.
        holding = 8 / size**2 + medium.saturation * description.field_strength
        return "the in-plane state", in_plane / holding
    if texture.name in ("uniform", "vortex", "nonuniform"):
        return "the stray-field energy", 2 * in_plane * texture.mean_m[2] ** 2
    # Domains lower the cost of a wall, 2/Δ − π|κ|, by (t/π) ln(distance/Δ).
    relief = t / math.pi * math.log(1 + size / width) / 2
    return "the energy of its walls", relief / (2 / width)


def _radius_change(
    energy: FilmEnergy, point: Point, texture: Texture, t: float, size: float, width: float
) -> float:
    """The force on a thin round wall, over the state's own stiffness against moving it."""
    assert texture.radius is not None and texture.center is not None
    space, length = energy.space, energy.description.length
    radius, u = texture.radius / length, point.u
    medium = energy.description.media[0]
    radial = medium.wall_direction(np.eye(2)).diagonal()
    # The wall's own field widens it; the film's edge and a Néel wall's charges push back.
    force = (
        2
        * t
        * (
            math.log(1 + 2 * radius / width)
            - math.log(2) * np.mean(radial**2)
            - 1.6 * radius / size
        )
    )
    # Turning every m towards e₃ by sin θ moves a wall by its width.
    distance = row_norm(space.x[: space.owned] - texture.center) / length
    reach = np.clip((radius + 4 * width - distance) / (2 * width), 0, 1)
    mode = reach[:, None] * ([0.0, 0.0, 1.0] - u[:, 2:] * u)
    stiffness = parallel.dot(space.comm, mode, hessian_product(energy, point, mode))
    scale = abs(force) * min(width, radius) ** 2 / radius
    change = scale / max(stiffness, 1e-12)
    # A wall that may also change its profile yields further, up to three times.
    return max(change, scale * _compliance(energy, point, mode)) if change > 0.03 else change


def _compliance(energy: FilmEnergy, point: Point, mode: Floats) -> float:
    """The inverse of the least stiffness among fields that move the wall as far as `mode` does."""
    quadratic = energy.quadratic
    tangents = TangentSpace(quadratic.matrix, quadratic.pinned).move_to(point.u)
    push, response = tangents.vector(quadratic.weights[:, None] * mode), tangents.vector()
    ksp = conjugate_gradients(tangents, quadratic.precondition, rtol=1e-2)
    ksp.setTolerances(max_it=10)
    ksp.setOperators(tangents.shell(lambda v: hessian_product(energy, point, v)))
    ksp.solve(push, response)
    return float(push.dot(response) / max(push.dot(tangents.vector(mode)) ** 2, 1e-300))
