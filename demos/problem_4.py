"""µMAG's standard problem 4: a field reverses a permalloy strip from its S state."""

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

permalloy = sk.Material(Ms="800 kA/m", A="13 pJ/m", stray_field="full", alpha=0.02)
reversal = sk.drives.Field(B=("-24.6 mT", "4.3 mT", 0))


def main(duration: str = "1 ns", mesh_size: str = "9 nm") -> float:
    """Gives the time at which the mean of m_x first crosses zero."""
    strip = sk.Rectangle(("500 nm", "125 nm"))
    film = sk.Film(strip, permalloy, thickness="3 nm", mesh_size=mesh_size, order=2)
    start = sk.initial.Uniform((1, 0.1, 0))
    keys = {"interval": "5 ps", "frames": 0, "tolerance": 4e-3}
    trace = sk.evolve(film, start, duration, drives=[reversal], **keys).trace
    after = int(np.argmax(trace["mean_mx"] < 0))
    around = trace[after - 1 : after + 1]
    crossing = float(np.interp(0, -around["mean_mx"], around["t"]))

    if MPI.COMM_WORLD.rank == 0:
        figure = Figure(figsize=(5.5, 3.2), layout="constrained")
        axes = figure.subplots()
        for component in "xyz":
            axes.plot(trace["t"] * 1e9, trace[f"mean_m{component}"], label=f"$m_{component}$")
        axes.set(xlabel="$t$ (ns)", ylabel="mean $m$")
        axes.legend()
        figure.savefig("problem_4.png", dpi=200)
        print(f"m_x crosses zero at {crossing * 1e12:.1f} ps. The published mean is 138.4 ps.")
    return crossing


if __name__ == "__main__":
    main()
