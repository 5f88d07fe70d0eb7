"""Start from an OVF file, as mumax3 and OOMMF write them, and give the result back as one."""

from mpi4py import MPI

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=4e-3, dmi="interfacial")
film = sk.Film(sk.Disk(40e-9), cobalt)

# In place of another program's file: a skyrmion on a coarse grid.
first = sk.minimize(film, sk.initial.Skyrmion(15e-9))
first.export("coarse.ovf", cell_size="4 nm")

again = sk.minimize(film, sk.initial.File("coarse.ovf"))
again.export("relaxed.ovf", cell_size="1 nm")

if MPI.COMM_WORLD.rank == 0:
    print(f"radius {first.radius * 1e9:.4f} nm, and {again.radius * 1e9:.4f} nm after the restart")
