"""The spin waves of a skyrmion in a disk, and among them the one in which it breathes."""

from mpi4py import MPI

import numpy as np

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=4e-3, dmi="interfacial")
film = sk.Film(sk.Disk(40e-9), cobalt, mesh_size=3e-9, order=2)
result = sk.minimize(film, sk.initial.Skyrmion(15e-9), modes=4)

# Only the breathing mode changes the total moment: in the others δm_z changes sign along the wall.
owned = result.m.function_space.dofmap.index_map.size_local
moments = [film.mesh.comm.allreduce(real.x.array[2::3][:owned].sum()) for real, _ in result.modes]
breathing = int(np.argmax(np.abs(moments)))
result.plot_mode(breathing, "breathing_mode.png")

if MPI.COMM_WORLD.rank == 0:
    for index, frequency in enumerate(result.frequencies):
        print(f"{frequency / 1e9:7.3f} GHz{'  breathing' * (index == breathing)}")
