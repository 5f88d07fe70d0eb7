"""Right answers from independent calculations, and the films that they belong to.

Energies are per thickness in pJ/m, lengths in nm, D in mJ/m² and frequencies in GHz.
"""

import math

import skyrmion_fenicsx as sk

MU0 = 4e-7 * math.pi

# From a separate NumPy implementation with direct solves, on [−3, 3]² in 12 × 12 cells: J_h after
# 0, 1, 2 and 5 steps, J_h(w) of the first step, and J_h at a tolerance of 1e-12.
TRACES = [
    (1.1, -3.0, "bulk",
     [49.084458572, 37.556832539, 35.607963254, 35.277201593], 8.869147425, 35.220758934),
    (1.1, -3.0, "interfacial",
     [69.100391711, 49.561977310, 40.884213314, 35.432017881], 12.570985418, 35.220758934),
    (1.1, -3.0, "D2d",
     [70.298644387, 54.529729147, 49.534688551, 46.516710276], 11.004632400, 33.207227629),
    (-0.5, 1.0, "bulk",
     [44.241018842, 21.796214359, 15.879474796, 12.140795228], 16.072343851, 4.898749179),
    (0.0, -1.0, "bulk",
     [22.685961516, 20.839176897, 19.570906351, 15.527294202], 1.194126071, 0.0),
]  # fmt: skip

# From a spectral solution of the radial equation. By D: energy and m_z at the rim.
COBALT_UNIFORM = {0: (1062.44317, 1.0), 3: (858.76298, 0.851985), 6: (209.65275, 0.275468)}
# By D: energy, radius, charge and mean m_z.
COBALT_SKYRMION = {
    3: (1115.19419, 7.065654, -0.926768, 0.901682),
    4: (715.90645, 17.583791, -0.878896, 0.570859),
    5: (124.18465, 22.203459, -0.831748, 0.342665),
    6: (-558.77041, 23.913436, -0.764357, 0.236965),
}
COBALT_TARGET = {7: (-1740.39443, 13.968516), 8: (-2844.35132, 15.418862)}
# In a disk of radius 256 nm with the full stray field, by Hankel transform.
WIDE_RADIUS = 61.8965
LARGE_FILM = (163817.2201, 7.320175)
# Cortés-Ortuño et al., New J. Phys. 20, 113015 (2018). By field in T: energy and radius.
STANDARD_PROBLEM = {0.0: (-309.744085, 22.030391), 0.1: (-840.828003, 9.851228)}


FEGE = sk.Material(Ms=3.84e5, A=8.78e-12, D=1.58e-3, dmi="bulk", stray_field="none")


def cobalt(strength, dmi="bulk", **changes):
    """By default in the paper's model, which has no twist."""
    changes = {"twist": False} | changes
    return sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=strength * 1e-3, dmi=dmi, **changes)


def cobalt_disk(strength, dmi="bulk", stray_field="local", **options):
    return sk.Film(sk.Disk(40e-9), cobalt(strength, dmi, stray_field=stray_field), **options)


def standard_disk(dmi="interfacial", **options):
    material = sk.Material(Ms=8.6e5, A=1.3e-11, K=4e5, D=3e-3, dmi=dmi, stray_field="none")
    return sk.Film(sk.Disk(50e-9), material, **options)


def skyrmion(film, radius=15e-9, **options):
    return sk.minimize(film, sk.initial.Skyrmion(radius), **{"saddles": "ignore", **options})


def energy(result):
    """In pJ/m, for a film 1 nm thick."""
    return result.energy * 1e21


def errors(result, exact_energy, exact_radius, stiffness=1.5e-11):
    """Relative errors; the energy's is against the larger of |E| and 8πAt."""
    scale = max(abs(exact_energy), 8 * math.pi * stiffness * 1e12)
    return abs(energy(result) - exact_energy) / scale, abs(result.radius * 1e9 / exact_radius - 1)
