"""How strongly a patch of weaker anisotropy holds a skyrmion: the barrier to its next patch."""

from mpi4py import MPI

from matplotlib.patches import Circle

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial")
places = [("-16 nm", "0 nm"), ("16 nm", "0 nm")]
defects = [sk.Region(sk.Disk("6 nm", center=place), K="0.65 MJ/m^3") for place in places]
film = sk.Film(sk.Rectangle(size=("80 nm", "50 nm")), cobalt, regions=defects)

here, there = (sk.initial.Skyrmion("7 nm", center=place) for place in places)
result = sk.barrier(film, here, there, temperature="300 K")
figure = result.plot_path()

if MPI.COMM_WORLD.rank == 0:
    for thumbnail in figure.axes[1:]:  # these are in metres
        for disk in (defect.shape for defect in defects):
            thumbnail.add_patch(Circle(disk.center, disk.radius, fill=False, color="gold", ls="--"))
    figure.savefig("pinning_energy.png", dpi=200)
    print(f"pinning energy: {result.barrier.forward:.3g} J = {result.barrier.in_kT:.2f} kT")
    print(f"and back: {result.barrier.reverse:.3g} J")
