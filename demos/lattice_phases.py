"""Helix, skyrmion lattice and uniform state of a chiral film, and the fields that part them."""

import math

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import skyrmion_fenicsx as sk


def relaxed(field, size, start, relax_size=True):
    """With κ = 1, a field of 1 is D²/(2 A Ms), and a length of 1 is 2A/D."""
    cell, model = sk.Rectangle(size, periodic="xy"), sk.Model(kappa=1, mu=0)
    film = sk.Film(cell, model, field=field, relax_size=relax_size, mesh_size=0.45, order=2)
    return sk.minimize(film, start, saddles="ignore")


def helix(field):
    return relaxed(field, (6.5, 1), sk.initial.Helix()).energy_density


def lattice(field, x=7.5):
    y = math.sqrt(3) * x
    start = sk.initial.Skyrmion(2, centers=[(0, 0), (x / 2, y / 2)])
    return relaxed(field, (x, y), start).energy_density


def lone_skyrmion(field):
    """Above the uniform state. The lattice thins out, and ends where this is zero."""
    return relaxed(field, (14, 14), sk.initial.Skyrmion(1.2), False).energy_density + field


def critical_fields():
    lower = brentq(lambda field: helix(field) - lattice(field), 0.15, 0.3, xtol=1e-4)
    return lower, brentq(lone_skyrmion, 0.7, 0.9, xtol=1e-4)


def draw(lower, upper, count=8):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    curves, phases = figure.subplots(1, 2)
    for density, last in ((helix, 0.55), (lattice, 0.75)):
        fields = np.linspace(0.1, last, count)
        curves.plot(fields, [density(b) + b for b in fields], "o-", label=density.__name__)
    curves.axhline(0, color="k", label="uniform")
    curves.set(xlabel="$B$ in $D^2/2AM_s$", ylabel="energy density above uniform, in $D^2/2A$")
    curves.legend()
    for field in (lower, upper):
        curves.axvline(field, color="grey", linestyle=":")
    d = np.linspace(0, 2, 50)
    tesla = (d * 1e-3) ** 2 / (2 * 8.78e-12 * 3.84e5)
    bands = [lower * tesla, (upper - lower) * tesla, 0.6 - upper * tesla]
    phases.stackplot(d, bands, labels=["helix", "lattice", "uniform"], colors=["C0", "C1", "0.9"])
    phases.set(xlabel="$D$ (mJ/m²)", ylabel="$B$ (T)", xlim=(0, 2), ylim=(0, 0.6))
    phases.legend(title="with the $A$ and $M_s$ of FeGe", loc="upper left")
    if MPI.COMM_WORLD.rank == 0:
        figure.savefig("lattice_phases.png", dpi=130)


if __name__ == "__main__":
    found = critical_fields()
    draw(*found)
    if MPI.COMM_WORLD.rank == 0:
        print("The lattice is lowest from B = {:.4f} to {:.4f}.".format(*found))
