"""The stray field and its probes, against closed forms and sums of dipoles."""

import numpy as np
import pytest
from support import COMM
from textures import MS, MU0, NM, dipoles, field_of, misfit, pixels, skyrmion, state, uniform

import skyrmion_fenicsx as sk
from skyrmion_fenicsx import imaging

POINTS = np.array([[0, 0], [7, -3], [-12, 9], [29, 2], [-31, -26], [45, 10]])
SIDES = (-30, 30), (-25, 25)
LOWER, UPPER = skyrmion(0.6, (3, -2)), skyrmion(2.5, (-4, 1), 1.2)
LAYERS = [sk.Layer(thickness=2e-9), sk.Layer(thickness=1e-9, spacer=1.5e-9, Ms=9e5)]
DIPOLES = [dipoles(LOWER, (*SIDES, (0, 2))), dipoles(UPPER, (*SIDES, (3.5, 4.5)), 9e5)]


def stack(periodic=None):
    return state(sk.Rectangle((60e-9, 50e-9), periodic=periodic), LOWER, UPPER, layers=LAYERS)


@pytest.mark.parametrize("height", [3, 20, 3000])
def test_on_a_disks_axis(height):
    disk = state(sk.Disk(25e-9), uniform(0, 0, 1), thickness=5e-9, mesh_size=4)
    faces = height, height + 5
    exact = MU0 * MS / 2 * np.diff([z / np.hypot(z, 25) for z in faces])[0]
    assert misfit(imaging.stray_field(disk, [0, 0], height * NM), [0, 0, exact]) < 1e-3
    curvature = MU0 * MS / 2 * np.diff([-3 * 25**2 * z / np.hypot(z, 25) ** 5 for z in faces])
    tip = imaging.image(disk, "mfm", height=height * NM, size=1e-9, pixels=3)
    assert misfit(tip.values[1, 1], curvature / NM**2) < 1e-3


@pytest.mark.parallel
def test_above_a_stack_and_far_beside_it():
    held, points = stack(), np.r_[POINTS, [[2000, -300], [-5e4, 7e4]]]
    found = imaging.stray_field(held, points * NM, "5 nm")
    assert max(map(misfit, found, field_of(DIPOLES, points, 9.5))) < 1e-3
    assert all((other == found).all() for other in COMM.allgather(found))
    with pytest.raises(sk.InputError, match="height: must be positive"):
        imaging.stray_field(held, points * NM, 0)


@pytest.mark.parametrize("periodic", ["x", "y", "xy"])
def test_above_a_periodic_stack(periodic):
    """Far images are taken coarsely, and the sum's known tail is extrapolated."""
    coarse = [dipoles(LOWER, (*SIDES, (0, 2)), MS, (24, 20, 1))]
    coarse += [dipoles(UPPER, (*SIDES, (3.5, 4.5)), 9e5, (24, 20, 1))]

    def images(count):
        i, j = (np.arange(-count, count + 1) if axis in periodic else [0] for axis in "xy")
        return np.stack(np.meshgrid(i, j), axis=-1).reshape(-1, 2)

    def summed(sources, cells):
        shifted = (POINTS[:4] + cells[:, None] * [60, 50]).reshape(-1, 2)
        return field_of(sources, shifted, 10.5).reshape(len(cells), 4, 3).sum(axis=0)

    counts = np.array([4, 6, 8])
    rest = [summed(coarse, images(n)[np.abs(images(n)).max(axis=1) > 1]) for n in counts]
    powers = [0, 1, 3] if periodic == "xy" else [0, 2, 3]
    limit = np.linalg.inv((counts[:, None] + 0.5) ** -np.array(powers))[0]
    exact = summed(DIPOLES, images(1)) + np.tensordot(limit, rest, 1)
    away = [600 * ("x" in periodic), -150 * ("y" in periodic)]
    assert (
        misfit(imaging.stray_field(stack(periodic), (POINTS[:4] + away) * NM, 6e-9), exact) < 1e-3
    )


def test_a_region_has_its_own_ms():
    half = sk.Region(sk.Rectangle((30e-9, 50e-9), center=(15e-9, 0)), Ms=2e5)
    held = state(sk.Rectangle((60e-9, 50e-9)), LOWER, regions=[half])
    parts = [
        dipoles(LOWER, (x, SIDES[1], (0, 1)), Ms) for x, Ms in (((-30, 0), MS), ((0, 30), 2e5))
    ]
    assert misfit(imaging.stray_field(held, POINTS * NM, 5e-9), field_of(parts, POINTS, 6)) < 1e-3


def test_what_the_probes_read():
    held, view = stack(), {"height": "8 nm", "pixels": 5, "size": (70e-9, 56e-9)}
    stray = imaging.image(held, "stray", **view, center=("2 nm", "1 nm"))
    assert stray.x / NM == pytest.approx([-26, -12, 2, 16, 30])
    assert stray.values.shape == (4, 5, 3)
    below, B, above = (field_of(DIPOLES, pixels(stray), 12.5 + dz) for dz in (-0.02, 0, 0.02))
    for kind, options, exact, unit in [
        ("stray", {}, B, "T"),
        ("nv", {"axis": (1, -2, 2)}, B @ [1, -2, 2] / 3, "T"),
        ("nv", {"axis": ("60 deg", "90 deg")}, B @ [0, 0.75**0.5, 0.5], "T"),
        ("mfm", {"tip": "charge"}, (above - below)[:, 2] / 0.04e-9, "T/m"),
        ("mfm", {}, (above - 2 * B + below)[:, 2] / 0.02e-9**2, "T/m^2"),
    ]:
        found = imaging.image(held, kind, **view, center=(2e-9, 1e-9), **options)
        assert (misfit(found.values, exact) < 1e-3, found.unit) == (True, unit)


def test_the_two_neel_chiralities():
    """A cycloid sends all its flux to one side, and a Bloch helix half to each."""
    k, cell = 2 * np.pi / 40, sk.Rectangle((40e-9, 8e-9), periodic="xy")
    whole = MU0 * MS * np.exp(-k * 10) * (1 - np.exp(-k))
    for wall, share in (((-1, 0, 0), 1), ((1, 0, 0), 0), ((0, 1, 0), 0.5)):
        held = state(
            cell, lambda x, y, w=wall: np.c_[np.sin(k * x), np.cos(k * x)] @ [w, (0, 0, 1)]
        )
        B = imaging.stray_field(held, [0, 0], 10e-9)[0]
        assert B / whole == pytest.approx([0, 0, share], abs=1e-3)
    # So the field over a down core is stronger if the wall points outward, away from it.
    out, bloch, inward = (
        imaging.stray_field(state(sk.Disk(30e-9), skyrmion(angle), mesh_size=3), [0, 0], 1e-8)[0, 2]
        for angle in (0, np.pi / 2, np.pi)
    )
    assert out < bloch < 0 < inward
    assert out + inward == pytest.approx(2 * bloch, rel=1e-3)
