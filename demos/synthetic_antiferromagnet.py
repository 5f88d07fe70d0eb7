"""Two opposed layers bind two opposite skyrmions, whose moments and charges cancel."""

from mpi4py import MPI

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial", stray_field="full")
layers = [
    sk.Layer("1 nm"),
    sk.Layer("0.8 nm", spacer="0.8 nm", J="-0.3 mJ/m^2", Ms="700 kA/m", D="2.5 mJ/m^2"),
]
cell = sk.Rectangle(("80 nm", "80 nm"), periodic="xy")
result = sk.minimize(
    sk.Film(cell, cobalt, layers=layers, accuracy=1e-3), sk.initial.Skyrmion("8 nm")
)
result.plot("synthetic_antiferromagnet.png")

if MPI.COMM_WORLD.rank == 0:
    for one in result.skyrmions:
        print(f"layer {one.layer}: radius {one.radius * 1e9:.3f} nm, charge {one.charge:+d}")
