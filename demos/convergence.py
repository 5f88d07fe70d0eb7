"""The error of a skyrmion's energy and radius against the cell size, at both orders."""

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

# From a spectral solution of the radial equation, for a film 1 nm thick.
ENERGY, RADIUS = 1115.19419e-21, 7.065654e-9
SIZES = {1: np.array([2.0, 1.4, 1.0, 0.7]), 2: np.array([4.0, 2.8, 2.0, 1.4, 1.0])}  # nm

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="bulk", twist=False)
start = sk.initial.Skyrmion(8e-9)
figure = Figure(figsize=(5, 4), layout="constrained")
axes = figure.subplots()
slopes = {}
for order, sizes in SIZES.items():
    films = [sk.Film(sk.Disk(40e-9), cobalt, mesh_size=h * 1e-9, order=order) for h in sizes]
    results = [sk.minimize(film, start, tolerance=1e-14, saddles="ignore") for film in films]
    for name, exact in (("energy", ENERGY), ("radius", RADIUS)):
        errors = [abs(getattr(result, name) / exact - 1) for result in results]
        slopes[name, order] = slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
        axes.loglog(sizes, errors, "o-", label=f"{name}, order {order}: slope {slope:.1f}")

if MPI.COMM_WORLD.rank == 0:
    axes.set(xlabel="cell size (nm)", ylabel="relative error")
    figure.legend(loc="outside upper center", ncols=2, fontsize=8, frameon=False)
    figure.savefig("convergence.png", dpi=200)
    print(*axes.get_legend_handles_labels()[1], sep="\n")
