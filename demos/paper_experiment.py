"""The cobalt disk of Di Fratta, Innerberger, Praetorius and Slastikov, by their algorithm.

The 18 runs are small, so under mpirun each rank takes whole ones.
"""

from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

STARTS = {"uniform": sk.initial.Uniform(), "bubble": sk.initial.Bubble(radius=15e-9)}
STRENGTHS = range(9)  # D, in mJ/m²
# The pattern of stripes depends on the mesh: at 2.0 nm the bubble's horseshoe has a third arm.
CELL = 2.1e-9
PIXELS = np.linspace(-40e-9, 40e-9, 300)


def relax(start, strength, method="tangent-plane"):
    cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=strength * 1e-3, dmi="bulk", twist=False)
    film = sk.Film(sk.Disk(radius=40e-9), cobalt, mesh_size=CELL, comm=MPI.COMM_SELF)
    return sk.minimize(film, STARTS[start], method=method, tolerance=1e-7, saddles="report")


def draw(panels, path):
    figure = Figure(figsize=(13, 2.1), layout="constrained")
    for axes, strength in zip(figure.subplots(1, len(STRENGTHS)), STRENGTHS, strict=True):
        texture, m_z = panels[strength]
        image = axes.imshow(m_z, origin="lower", cmap="RdBu_r", vmin=-1, vmax=1)
        axes.set_title(f"$D$ = {strength} mJ/m²\n{texture}", fontsize=10)
        axes.axis("off")
    figure.colorbar(image, ax=figure.axes, label="$m_z$", ticks=[-1, 0, 1], pad=0.01, shrink=0.7)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=200)
    print(f"Wrote {path}")


def main():
    comm, panels = MPI.COMM_WORLD, {}
    points = np.stack(np.meshgrid(PIXELS, PIXELS), axis=-1).reshape(-1, 2)
    runs = [(start, strength) for strength in STRENGTHS for start in STARTS]
    for start, strength in runs[comm.rank :: comm.size]:
        result = relax(start, strength)
        print(
            f"{start:>7} start, D = {strength}: {result.texture:<8} after {result.iterations:>5} "
            f"steps{'' if result.converged else ', NOT CONVERGED'}",
            flush=True,
        )
        m_z = result.sample(points)[:, 2].reshape(len(PIXELS), -1)
        panels[start, strength] = result.texture, m_z
    panels = {run: panel for share in comm.allgather(panels) for run, panel in share.items()}
    if comm.rank == 0:
        for start in STARTS:
            draw([panels[start, D] for D in STRENGTHS], Path(f"output/paper_{start}_start.png"))


if __name__ == "__main__":
    main()
