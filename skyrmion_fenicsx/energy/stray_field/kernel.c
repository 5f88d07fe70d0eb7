/* Two functions of the C library for arrays, which spare the import of scipy.special. */

EXPORT void apply_erf(long count, double *x) {
  for (long i = 0; i < count; i++) x[i] = erf(x[i]);
}

EXPORT void apply_j0(long count, double *x) {
  for (long i = 0; i < count; i++) x[i] = j0(x[i]);
}
