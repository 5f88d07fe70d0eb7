"""States given by formulas, and sums over their dipoles. Lengths here are in nanometres."""

import numpy as np

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.discretisation import Discretisation

NM, MU0, MS = 1e-9, 4e-7 * np.pi, 5.8e5
COBALT = sk.Material(Ms=MS, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial")


def skyrmion(helicity, centre=(0, 0), stretch=1.0):
    """A down core, of radius 10 along y. At helicity 0 the wall points outward."""

    def m(x, y):
        z = (x - centre[0]) / stretch + 1j * (y - centre[1])
        w = z / 10 * np.exp(1j * helicity + (abs(z) ** 2 - 100) / 120)
        return (
            np.stack([2 * w.real, 2 * w.imag, abs(w) ** 2 - 1], -1) / (1 + abs(w) ** 2)[..., None]
        )

    return m


def uniform(*direction):
    return lambda x, y: np.zeros((*x.shape, 3)) + direction / np.linalg.norm(direction)


def state(shape, *textures, mesh_size=2, **keys):
    """One texture for each sheet, on second-order cells."""
    built = Discretisation(sk.Film(shape, COBALT, mesh_size=mesh_size * NM, order=2, **keys))
    space = built.hierarchy.finest
    x, y = space.x[: space.owned].T / NM
    return built.magnetisation(space, np.stack([m(x, y) for m in textures], 1).reshape(-1, 3))


def gauss(low, high, count):
    x, weights = np.polynomial.legendre.leggauss(count)
    return low + (x + 1) * (high - low) / 2, weights * (high - low) / 2


def dipoles(m, box, Ms=MS, counts=(60, 50, 3)):
    """Positions in a box, and their moments in A/m · nm³."""
    nodes, weights = zip(*(gauss(*s, n) for s, n in zip(box, counts, strict=True)), strict=True)
    r = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, 3)
    return r, Ms * m(r[:, 0], r[:, 1]) * np.einsum("i,j,k", *weights).reshape(-1, 1)


def field_of(sources, points, z):
    found = 0
    for r, moment in sources:
        d = np.c_[points, np.full(len(points), z)][:, None] - r
        length = np.linalg.norm(d, axis=-1, keepdims=True)
        along = (d * moment).sum(axis=-1, keepdims=True)
        found += (3 * d * along / length**5 - moment / length**3).sum(axis=1)
    return MU0 / (4 * np.pi) * found


def pixels(image):
    return np.stack(np.meshgrid(image.x, image.y), axis=-1).reshape(-1, 2) / NM


def misfit(found, exact):
    """Relative to the largest value."""
    error = np.abs(np.reshape(found, np.shape(exact)) - exact).max() / np.abs(exact).max()
    print(f"misfit {error:.1e}")
    return error
