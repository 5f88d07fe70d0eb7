"""The angle between a skyrmion's path and the current that drives it, against the damping."""

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial", alpha=0.3)
film = sk.Film(sk.Rectangle((64e-9, 64e-9), periodic="xy"), cobalt, mesh_size=3e-9, order=2)
drive = sk.drives.SpinOrbit(J=("-10 MA/cm^2", 0), spin_hall_angle=0.15)


def dissipation(state: sk.State) -> float:
    """Thiele's integral of |∂ₓm|² over 4π, by differences on a grid."""
    steps = (np.arange(200) / 200 - 0.5) * 64e-9
    points = np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=-1).reshape(-1, 2)
    m = state.sample(points).reshape(200, 200, 3)
    return float(np.square(np.roll(m, 1, axis=0) - m).sum() / (4 * np.pi))


def main(dampings: tuple[float, ...] = (0.05, 0.1, 0.2, 0.35, 0.6, 1.0)) -> tuple[list, list]:
    """The angles in degrees, and those of Thiele's equation for a rigid skyrmion."""
    rest = sk.minimize(film, sk.initial.Skyrmion(7e-9))
    dynamics = sk.Dynamics("0.6 ns", interval="0.3 ns", frames=0, relax=False, tolerance=1e-3)
    axis = sk.Sweep("material.alpha", values=list(dampings))
    rows = sk.sweep(film, rest, axis, dynamics=dynamics, drives=[drive])
    angles = [np.degrees(np.arctan2(row["velocity_y"], row["velocity_x"])) for row in rows]
    alpha = np.linspace(0, 1, 101)
    rigid = np.degrees(np.arctan2(1, alpha * dissipation(rest)))

    if MPI.COMM_WORLD.rank == 0:
        figure = Figure(figsize=(4.5, 3.2), layout="constrained")
        axes = figure.subplots()
        axes.plot(alpha, rigid, "k", linewidth=1, label="Thiele's equation")
        axes.plot(dampings, angles, "o", label="motion")
        axes.set(xlabel=r"damping $\alpha$", ylabel="skyrmion Hall angle (°)")
        axes.legend()
        figure.savefig("hall_angle.png", dpi=200)
    return angles, list(np.interp(dampings, alpha, rigid))


if __name__ == "__main__":
    main()
