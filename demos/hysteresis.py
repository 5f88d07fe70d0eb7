"""The loop of a Stoner–Wohlfarth dot, which at 45° to its easy axis switches at B = K/Ms."""

from mpi4py import MPI

import numpy as np

import skyrmion_fenicsx as sk

material = sk.Material(Ms=8e5, A=1.3e-11, K=4e5, easy_axis=(1, 0, 1), stray_field="none")
down = np.linspace(0.81, -0.81, 46)
loop = sk.Sweep("field.B", values=np.r_[down, -down[1:]], follow=True)
rows = sk.sweep(sk.Film(sk.Disk(10e-9), material), None, loop, out="hysteresis.out", force=True)
switching_fields = [row["field.B"] for row in rows if row["jump"]]

if MPI.COMM_WORLD.rank == 0:
    print(f"switches at {np.round(switching_fields, 3)} T; K/Ms = {material.K / material.Ms} T")
    print("Wrote hysteresis.out/sweep.png")
