"""A skyrmion in a cobalt disk."""

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=4e-3, dmi="interfacial")
film = sk.Film(sk.Disk(radius=40e-9), cobalt, mesh_size=1e-9)
result = sk.minimize(film, sk.initial.Skyrmion(radius=15e-9))

print(result.energy, result.charge, result.radius)
result.plot("skyrmion.png")
