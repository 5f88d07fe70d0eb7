"""Grains pin a skyrmion that a perfect film leaves free."""

from mpi4py import MPI

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3.2e-3, dmi="interfacial")
perfect = sk.Film(sk.Rectangle(("150 nm", "110 nm")), cobalt)
grains = sk.Grains("15 nm", seed=1, spread={"K": "5 %", "D": "0.1 mJ/m^2", "easy_axis": "2 deg"})

free = sk.minimize(perfect, sk.initial.Skyrmion("9 nm"))
pinned = sk.minimize(perfect.replace(grains=grains), free)
pinned.plot("polycrystal.png")

if MPI.COMM_WORLD.rank == 0:
    for name, result in (("perfect", free), ("polycrystalline", pinned)):
        [one] = result.skyrmions
        place = f"({one.x * 1e9:.1f}, {one.y * 1e9:.1f}) nm"
        print(f"{name}: radius {one.radius * 1e9:.1f} nm at {place}, {result.stability.verdict}")
