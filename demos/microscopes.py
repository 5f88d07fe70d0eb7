"""A Néel and a Bloch skyrmion of one size, as an NV centre and a Lorentz microscope see them."""

from mpi4py import MPI

from matplotlib.figure import Figure

import skyrmion_fenicsx as sk

cell = sk.Rectangle(("120 nm", "120 nm"), periodic="xy")
views = {
    "NV": {"kind": "nv", "height": "15 nm"},
    "Lorentz": {"kind": "lorentz", "defocus": "50 um"},
    "Lorentz, tilted": {"kind": "lorentz", "defocus": "50 um", "tilt": "30 deg"},
}
# The middle and the reach of each kind's colours: ±30 mT, and ±1% of the beam.
scales = {"nv": (0, 30e-3, "PuOr_r"), "lorentz": (1, 0.01, "gray")}

figure, contrast = Figure(figsize=(6, 4.2), layout="constrained"), {}
walls = {"Néel": "interfacial", "Bloch": "bulk"}
for row, (wall, dmi) in zip(figure.subplots(2, 3), walls.items(), strict=True):
    cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3.4e-3, dmi=dmi, twist=False)
    film = sk.Film(cell, cobalt, thickness="2 nm", mesh_size="3 nm", order=2)
    state = sk.minimize(film, sk.initial.Skyrmion("12 nm"))
    for axes, (name, options) in zip(row, views.items(), strict=True):
        image = state.image(size="80 nm", pixels=128, **options)
        middle, reach, colours = scales[image.kind]
        contrast[f"{wall}, {name}"] = abs(image.values - middle).max()
        axes.imshow(image.values, colours, origin="lower", clim=(middle - reach, middle + reach))
        axes.set(title=f"{wall}, {name}", xticks=[], yticks=[])

if MPI.COMM_WORLD.rank == 0:
    figure.savefig("microscopes.png", dpi=100)
    for name, value in contrast.items():
        print(f"{name}: {value:.2g}{' T' * ('NV' in name)}")
