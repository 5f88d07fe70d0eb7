"""The time to a given accuracy in the radius of a skyrmion, beside magnum.np and OOMMF."""
