"""What a skyrmion in a cobalt disk becomes, for each D and B. Ranks share the points."""

from mpi4py import MPI

import skyrmion_fenicsx as sk


def main(count=7):
    cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, dmi="interfacial")
    film = sk.Film(sk.Disk(40e-9), cobalt, mesh_size=3e-9, order=2)
    axes = [
        sk.Sweep("material.D", start="2 mJ/m^2", stop="8 mJ/m^2", count=count),
        sk.Sweep("field.B", start="-600 mT", stop="600 mT", count=count),
    ]
    return sk.sweep(film, sk.initial.Skyrmion(15e-9), axes, out="phases.out", force=True)


if __name__ == "__main__":
    main()
    if MPI.COMM_WORLD.rank == 0:
        print("Wrote phases.out/sweep.png")
