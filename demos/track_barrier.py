"""The barrier that keeps a skyrmion in a track, against D, beside its collapse limit."""

from mpi4py import MPI

from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

STRENGTHS = (2.8, 3.0, 3.2, 3.4, 3.6)  # mJ/m²


def barriers(strength):
    """Of the escape and of the collapse, in units of kT at room temperature."""
    cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=strength * 1e-3, dmi="interfacial")
    track = sk.Film(sk.Rectangle(size=("60 nm", "50 nm"), periodic="x"), cobalt)
    found = sk.barrier(track, sk.initial.Skyrmion(), sk.initial.Uniform(), temperature="300 K")
    [collapse] = [route for route in found.barrier.routes if route.mechanism == "collapse"]
    return found.barrier.in_kT, collapse.in_kT


def draw(strengths, rows):
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(strengths, rows, "o-", label=["escape over the edge", "collapse limit"])
    axes.set(xlabel="$D$ (mJ/m²)", ylabel="barrier ($kT$ at 300 K)", ylim=(0, None))
    axes.legend(frameon=False)
    figure.savefig("track_barrier.png", dpi=200)


if __name__ == "__main__":
    rows = [barriers(strength) for strength in STRENGTHS]
    if MPI.COMM_WORLD.rank == 0:
        draw(STRENGTHS, rows)
        for strength, (escape, collapse) in zip(STRENGTHS, rows, strict=True):
            print(f"D = {strength} mJ/m²: escape {escape:.2f} kT, collapse {collapse:.1f} kT")
