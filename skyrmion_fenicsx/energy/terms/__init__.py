"""The terms of the energy, one a file. Those without derivatives need only be listed here."""

from . import cubic, local_stray_field, second_order, twist, uniaxial

QUADRATIC_TERMS = [uniaxial.TERM, local_stray_field.TERM, twist.TERM]
NONLINEAR_TERMS = [second_order.TERM, cubic.TERM]
