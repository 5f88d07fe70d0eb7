"""Films and drives that the tests of motion share."""

import numpy as np

import skyrmion_fenicsx as sk

GAMMA, HBAR_OVER_E, BOHR_OVER_E = 1.76085963e11, 6.582119569e-16, 5.7883818060e-5
COBALT = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial", alpha=0.3)
SKYRMION = sk.initial.Skyrmion(radius=7e-9)
QUIET = {"saddles": "ignore"}


def spin(alpha, **options):
    """A film so small and plain that it moves as one spin."""
    material = sk.Material(Ms=5.8e5, A=1.5e-11, stray_field="none", alpha=alpha)
    return sk.Film(sk.Rectangle((4e-9, 4e-9)), material, mesh_size=2e-9, **options)


def cell(side=48e-9, material=COBALT, size=4e-9, **options):
    shape = sk.Rectangle((side, side), periodic="xy")
    return sk.Film(shape, material, mesh_size=size, order=2, **options)


def pushed(tesla, **keys):
    """A damping-like field along +y, in 1 nm of cobalt."""
    density = tesla * 2 * 5.8e5 * 1e-9 / HBAR_OVER_E / 0.15
    return sk.drives.SpinOrbit(J=(density, 0), spin_hall_angle=0.15, **keys)


def carried(speed, beta, saturation=5.8e5, **keys):
    """Spins that drift along +x."""
    density = -speed * saturation / BOHR_OVER_E / 0.5
    return sk.drives.SpinTransfer(J=(density, 0), polarization=0.5, beta=beta, **keys)


def evolve(film, start, duration, *drives, rows=2, **keys):
    keys = {"frames": 0} | ({"solver": QUIET} if keys.get("relax", True) else {}) | keys
    return sk.evolve(film, start, duration, drives=drives, interval=duration / rows, **keys)


def mean_m(result):
    return np.transpose([result.trace[f"mean_m{c}"] for c in "xyz"])
