"""The phase and the Lorentz image, against closed forms, the Lorentz force and mag2exp."""

import numpy as np
import pytest
from scipy import constants, special
from scipy.spatial.transform import Rotation
from textures import MS, MU0, NM, dipoles, misfit, pixels, skyrmion, state, uniform

import skyrmion_fenicsx as sk
from skyrmion_fenicsx import imaging

E_OVER_HBAR = constants.e / constants.hbar
WAVELENGTH = 2.50793e-12  # at 200 kV
# From mag2exp 0.64.0 (Holt and others, of the Ubermag project), for the state of its test on
# 120 × 90 cells: `ltem.phase` with kcx = kcy = 1e-4, and `ltem.defocus_image` at 0.1 mm and 200 kV.
MAG2EXP_PHASE = [
    [0.02450, 0.02257, 0.01822, 0.01287, 0.01285, 0.01880, 0.02335, 0.02479],
    [0.02604, 0.02381, 0.01251, -0.02381, -0.03784, 0.00492, 0.02645, 0.02732],
    [0.02774, 0.02676, -0.00710, -0.14682, -0.18529, -0.08518, 0.02054, 0.02857],
    [0.02758, 0.02870, 0.01026, -0.09852, -0.14656, -0.05760, 0.01769, 0.02667],
    [0.02577, 0.02635, 0.02346, 0.00905, -0.00309, 0.00775, 0.01980, 0.02425],
    [0.02438, 0.02353, 0.02070, 0.01631, 0.01397, 0.01651, 0.02082, 0.02356],
]
MAG2EXP_ROW = [0.99965, 0.98762, 0.97822, 1.10666, 1.17992, 1.03902, 0.96409, 0.99874]


def lorentz(held, **options):
    return imaging.image(held, "lorentz", **{"size": 45e-9, "pixels": 9, **options}).values - 1


@pytest.mark.parallel
def test_against_mag2exp():
    cell = sk.Rectangle((80e-9, 60e-9), periodic="xy")
    held = state(cell, skyrmion(1.0, (3, -2), 1.3), thickness=20e-9)
    assert misfit(imaging.image(held, "phase", pixels=8).values, MAG2EXP_PHASE) < 1e-3
    # Its defocus has the other sign. Ours is fixed by the Lorentz force, below.
    image = imaging.image(held, "lorentz", pixels=8, defocus="-0.1 mm", divergence=0)
    assert misfit(image.values[2] - 1, np.subtract(MAG2EXP_ROW, 1)) < 1e-3


def test_the_phase_of_a_uniform_disk():
    image = imaging.image(state(sk.Disk(20e-9), uniform(1, 0, 0), mesh_size=5), "phase", pixels=12)
    x, y = pixels(image).T
    exact = -E_OVER_HBAR * MU0 * MS * NM**2 / 2 * y * np.minimum(1, 400 / (x**2 + y**2))
    assert misfit(image.values, exact) < 1e-3


@pytest.mark.parametrize(("axis", "angle"), [("x", 0.5), ("y", -0.7)])
def test_a_tilted_stack_against_its_dipoles(axis, angle):
    lower, upper = skyrmion(0.0, (3, -2)), uniform(1, 2, 2)
    layers = [sk.Layer(thickness=12e-9), sk.Layer(thickness=3e-9, spacer=5e-9, Ms=9e5)]
    held = state(sk.Rectangle((50e-9, 40e-9)), lower, upper, layers=layers, mesh_size=2.5)
    view = {"size": (90e-9, 60e-9), "pixels": 6, "resolution": "2 nm"}
    image = imaging.image(held, "phase", tilt=angle, tilt_axis=axis, **view)
    exact, turn = 0, Rotation.from_euler(axis, angle)
    for m, z, Ms in ((lower, (-10, 2), MS), (upper, (7, 10), 9e5)):
        r, moment = map(turn.apply, dipoles(m, ((-25, 25), (-20, 20), z), Ms, (50, 40, 6)))
        x, y = np.moveaxis(pixels(image)[:, None] - r[:, :2], -1, 0)
        blurred = -np.expm1(-(x**2 + y**2) / 8) / (x**2 + y**2)
        exact += ((moment[:, 0] * y - moment[:, 1] * x) * blurred).sum(axis=1)
    assert misfit(image.values, -E_OVER_HBAR * MU0 / (2 * np.pi) * NM**2 * exact) < 1e-3


def test_an_endless_strip_and_an_endless_film():
    """Inside each, B is μ₀M along it. Beside the strip the phase stays level."""
    slope = E_OVER_HBAR * MU0 * MS * NM**2
    strip = state(sk.Rectangle((10e-9, 20e-9), periodic="x"), uniform(1, 0, 0), mesh_size=4)
    image = imaging.image(strip, "phase", size=48e-9, pixels=6)
    assert misfit(image.values, -slope * pixels(image)[:, 1].clip(-10, 10)) < 1e-3
    film = state(sk.Rectangle((10e-9, 20e-9), periodic="xy"), uniform(0, 3, 4), mesh_size=4)
    image = imaging.image(film, "phase", size=48e-9, pixels=6, tilt="30 deg")
    assert misfit(image.values, 0.6 * slope * pixels(image)[:, 0]) < 1e-3


def test_the_sign_and_size_of_defocus_by_the_lorentz_force():
    """Rays along +z are bent by −e v × B, and crowd together further on."""
    k, thickness, defocus = 2 * np.pi / 400e-9, 20e-9, 20e-6

    def m(x):
        return np.c_[0 * x, np.cos(k * x), np.sin(k * x)] * 0.8 + [0.6, 0, 0]

    cell = sk.Rectangle((400e-9, 10e-9), periodic="xy")
    held = state(cell, lambda x, y: m(x * NM), thickness=thickness, mesh_size=5)
    image = imaging.image(held, "lorentz", defocus=defocus, divergence=0, pixels=20)
    start = np.linspace(-300e-9, 300e-9, 6001)
    impulse = -constants.e * np.cross([0, 0, 1], MU0 * MS * m(start)) * thickness
    end = start + defocus * impulse[:, 0] / (constants.h / WAVELENGTH)
    rays = np.interp(image.x, end, np.gradient(start, end))
    assert misfit(image.values[0] - 1, rays - 1) < 1e-3


@pytest.mark.parametrize(("defocus", "divergence"), [(1e-4, 0), (-2e-3, 1e-5)])
def test_an_open_film_against_the_fresnel_integral(defocus, divergence):
    """A Bloch skyrmion's phase is radial, and ends with its wall."""
    r = (np.arange(800) + 0.5) * 0.05
    around = skyrmion(np.pi / 2)(r, 0 * r)[:, 1] * E_OVER_HBAR * MU0 * MS * 100 * NM**2 * 0.05
    scattered = np.expm1(-1j * (around[::-1].cumsum()[::-1] - around / 2))
    rho, a = (np.arange(600) + 0.5) * 0.2, np.pi * NM**2 / (WAVELENGTH * defocus)

    def contrast(at):
        kernel = np.exp(1j * a * (at[:, None] ** 2 + r**2)) * special.j0(2 * a * np.outer(at, r))
        return np.abs(1 - 2j * a * kernel @ (scattered * r * 0.05)) ** 2 - 1

    at, blur = np.arange(5) * 5.0, divergence * abs(defocus) / NM
    exact = contrast(at)
    if blur:
        rings = np.exp(-(at[:, None] ** 2 + rho**2) / (2 * blur**2)) * rho * 0.2 / blur**2
        exact = (rings * special.i0(np.outer(at, rho) / blur**2)) @ contrast(rho)
    held = state(sk.Disk(40e-9), skyrmion(np.pi / 2), thickness=100e-9)
    assert misfit(lorentz(held, defocus=defocus, divergence=divergence)[4, 4:], exact) < 1e-3


def test_neel_shows_only_tilted_and_bloch_reverses():
    neel, left, right = (
        state(sk.Disk(35e-9), skyrmion(angle), thickness=3e-10)
        for angle in (0, np.pi / 2, -np.pi / 2)
    )
    over = lorentz(left)
    dark = -over[4, 4]  # −e z × φ points outward, so a counter-clockwise wall spreads the beam
    assert dark > 2e-3
    assert np.abs(lorentz(neel)).max() < 1e-3 * dark
    assert np.abs(lorentz(neel, tilt="30 deg")).max() > 0.3 * dark
    # Exactly so only to first order in the phase, which is 0.003 here.
    assert misfit(lorentz(right), -over) < 0.01
    assert misfit(lorentz(left, defocus="-100 um"), -over) < 0.01
    assert np.abs(lorentz(left, defocus=0)).max() < 1e-3 * dark
