"""At D = 7 mJ/m² the paper finds a horseshoe, and earlier work a target. Which is lower?"""

from mpi4py import MPI

import numpy as np

import skyrmion_fenicsx as sk

cobalt = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=7e-3, dmi="bulk", twist=False)


def horseshoe(x):
    """A reversed stripe bent into three quarters of a ring, with Bloch walls."""
    z = (x[0] + 1j * x[1]) * 1e9
    spine = 20 * np.exp(1j * np.clip(np.angle(z), -0.75 * np.pi, 0.75 * np.pi))
    away = z - spine + 1e-9
    theta = 2 * np.arctan(np.sinh(7 / 4) / np.sinh(np.abs(away) / 4))
    in_plane = np.sin(theta) * 1j * away / np.abs(away)
    return in_plane.real, in_plane.imag, np.cos(theta)


def helix(x):
    """Three turns across the disk, with a wall through its middle."""
    angle = 2 * np.pi * x[0] / 27e-9
    return 0, np.cos(angle), np.sin(angle)


def by_the_paper(start):
    film = sk.Film(sk.Disk(40e-9), cobalt, mesh_size=2.1e-9)
    return sk.minimize(film, start, method="tangent-plane", tolerance=1e-7, saddles="report")


STARTS = {
    "lone horseshoe": lambda: horseshoe,
    "horseshoe": lambda: by_the_paper(sk.initial.Bubble(15e-9)),
    "target": lambda: sk.initial.Target(14e-9),
    "arch": lambda: by_the_paper(sk.initial.Uniform()),
    "helix": lambda: helix,
}


def main(meshes=((1, 2.0), (1, 1.0), (2, 2.0), (2, 1.0)), names=tuple(STARTS)):
    """Each state is carried from one mesh, an order and a size in nm, to the next."""
    states = {name: STARTS[name]() for name in names}
    found = {}
    for order, size in meshes:
        film = sk.Film(sk.Disk(40e-9), cobalt, mesh_size=size * 1e-9, order=order)
        for name, start in states.items():
            found[name, order, size] = states[name] = result = sk.minimize(film, start)
            if MPI.COMM_WORLD.rank == 0:
                stability = result.stability
                print(
                    f"{name:<17} order {order}, {size} nm: {result.texture:<8}"
                    f"{result.energy * 1e21:9.2f} pJ/m, charge {result.charge:5.2f}, "
                    f"{stability.verdict} ({stability.lowest_eigenvalue:.1e})",
                    flush=True,
                )
    for name, result in states.items():
        result.plot(f"D7_{name.replace(' ', '_')}.png")
    return found


def search(count=40):
    """Whether any random start ends lower."""
    film = sk.Film(sk.Disk(40e-9), cobalt, mesh_size=2.5e-9, order=2)
    starts = [helix, *map(sk.initial.Random, range(count))]
    lowest, *others = (sk.minimize(film, start).energy * 1e21 for start in starts)
    if MPI.COMM_WORLD.rank == 0:
        print(f"helix: {lowest:.2f} pJ/m; lowest of {count} random starts: {min(others):.2f} pJ/m")


if __name__ == "__main__":
    main()
    search()
