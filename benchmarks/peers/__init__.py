"""The time to a given accuracy in a radius, a motion or a barrier, beside magnum.np and OOMMF."""
