"""In a multilayer the stray field closes its flux, and turns the top walls against the DMI."""

import math

from mpi4py import MPI

import skyrmion_fenicsx as sk

material = sk.Material(Ms=1e6, A=1.5e-11, K=7.5e5, D=0.4e-3, dmi="interfacial", stray_field="full")
layers = [sk.Layer("1 nm", spacer="2 nm", repeat=10)]
cell = sk.Rectangle(("130 nm", "130 nm"), periodic="xy")
film = sk.Film(cell, material, layers=layers, field="20 mT", mesh_size="6.5 nm", order=2)

# From Bloch walls, which are free to turn either way.
as_bulk = film.replace(material=material.replace(dmi="bulk"))
result = sk.minimize(film, sk.minimize(as_bulk, sk.initial.Skyrmion("35 nm"), max_iterations=0))
result.plot("ten_layers.png")

if MPI.COMM_WORLD.rank == 0:
    for one in reversed(result.skyrmions):
        turn = "varies" if one.helicity is None else f"{round(math.degrees(one.helicity))}°"
        print(f"layer {one.layer}: radius {one.radius * 1e9:.1f} nm, helicity {turn}")
