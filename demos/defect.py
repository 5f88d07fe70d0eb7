"""A patch of weaker anisotropy draws a skyrmion to itself, and holds it."""

from mpi4py import MPI

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial")
track = sk.Rectangle(size=("140 nm", "70 nm"))
defect = sk.Region(sk.Disk("8 nm", center=("20 nm", "0 nm")), K="0.6 MJ/m^3")
start = sk.initial.Skyrmion("8 nm", center=("5 nm", "3 nm"))

free = sk.minimize(sk.Film(track, cobalt), start)
held = sk.minimize(sk.Film(track, cobalt, regions=[defect]), start)
core = held.sample([20e-9, 0])[0]
held.plot("defect.png")

if MPI.COMM_WORLD.rank == 0:
    print(f"m_z at the defect: {core[2]:.3f}")
    for name, result in (("free", free), ("held", held)):
        print(f"{name}: lowest eigenvalue {result.stability.lowest_eigenvalue:.1e}")
