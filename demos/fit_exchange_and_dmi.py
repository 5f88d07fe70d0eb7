"""A and D together: one radius cannot tell them apart, but the radii in three fields can."""

from mpi4py import MPI

import skyrmion_fenicsx as sk

guess = sk.Material(Ms="580 kA/m", A="13 pJ/m", K="0.8 MJ/m^3", D="3.6 mJ/m^2", dmi="interfacial")
film, keys = sk.Film(sk.Disk("40 nm"), guess), ["material.A", "material.D"]
# Made up, for A = 15 pJ/m and D = 4 mJ/m².
data = [
    {"field.B": "0 mT", "radius": "17.6 nm", "radius_error": "0.2 nm"},
    {"field.B": "100 mT", "radius": "12.4 nm", "radius_error": "0.2 nm"},
    {"field.B": "300 mT", "radius": "7.7 nm", "radius_error": "0.2 nm"},
]

for rows in (data[:1], data):
    result = sk.fit(film, sk.initial.Skyrmion(), keys, rows)
    if MPI.COMM_WORLD.rank == 0:
        print(
            f"{len(rows)} row(s):", result.fit.values, result.fit.errors, *result.warnings, sep="\n"
        )
result.plot_fit("fit_exchange_and_dmi.png")
