/* Fourier transforms of four lines at once, in place.

A convolution does not need its waves in order, so they stay where the passes leave them: wave k
at place[k]. `radices` ends with 0, and `roots` holds the cosine and sine of each -2 pi k / n. */

typedef struct { Lanes re, im; } Wave;

INLINE Wave plus(Wave a, Wave b) { return (Wave){a.re + b.re, a.im + b.im}; }
INLINE Wave minus(Wave a, Wave b) { return (Wave){a.re - b.re, a.im - b.im}; }
INLINE Wave times_i(Wave a) { return (Wave){-a.im, a.re}; }
INLINE Wave scaled(Lanes s, Wave a) { return (Wave){s * a.re, s * a.im}; }
INLINE Wave turned(Wave a, double c, double s) {
  return (Wave){c * a.re - s * a.im, s * a.re + c * a.im};
}

/* The transform of p values. `unit` holds the roots of order p. */
INLINE void butterfly(long p, int back, const double *unit, Wave *t, Wave *y) {
  if (p == 2) {
    y[0] = plus(t[0], t[1]), y[1] = minus(t[0], t[1]);
  } else if (p == 4) {
    Wave a = plus(t[0], t[2]), b = minus(t[0], t[2]);
    Wave c = plus(t[1], t[3]), d = times_i(minus(t[1], t[3]));
    y[0] = plus(a, c), y[2] = minus(a, c);
    y[back ? 1 : 3] = plus(b, d), y[back ? 3 : 1] = minus(b, d);
  } else { /* p is odd, so the values pair up */
    y[0] = t[0];
    UNROLLED for (long r = 1; r <= p / 2; r++) {
      Wave sum = plus(t[r], t[p - r]);
      t[p - r] = minus(t[r], t[p - r]), t[r] = sum, y[0] = plus(y[0], sum);
    }
    UNROLLED for (long s = 1; s <= p / 2; s++) {
      Wave even = t[0], odd = {{0}, {0}};
      UNROLLED for (long r = 1; r <= p / 2; r++) {
        double cosine = unit[r * s % p * 2], sine = unit[r * s % p * 2 + 1];
        even.re += cosine * t[r].re, even.im += cosine * t[r].im;
        odd.re -= sine * t[p - r].im, odd.im += sine * t[p - r].re;
      }
      y[back ? p - s : s] = plus(even, odd), y[back ? s : p - s] = minus(even, odd);
    }
  }
}

/* Turns each transform of length p q into p of length q, or back. `room` is for 3 p waves. */
INLINE void pass(long p, int back, long q, long n, const double *roots, Wave *x, Wave *room) {
  Wave few[10], *t = p <= 5 ? few : room, *y = t + p;
  double few_roots[10], *unit = p <= 5 ? few_roots : (double *)(y + p);
  UNROLLED for (long r = 0; r < p; r++)
    unit[2 * r] = roots[n / p * 2 * r], unit[2 * r + 1] = roots[n / p * 2 * r + 1];
  long step = n / (p * q) * 2;
  for (Wave *block = x; block < x + n; block += p * q) {
    UNROLLED for (long r = 0; r < p; r++) t[r] = block[r * q];
    butterfly(p, back, unit, t, y);
    UNROLLED for (long r = 0; r < p; r++) block[r * q] = y[r];
    for (long j = 1; j < q; j++) {
      UNROLLED for (long r = 0; r < p; r++) {
        const double *w = roots + r * j * step;
        t[r] = back && r ? turned(block[j + r * q], w[0], -w[1]) : block[j + r * q];
      }
      butterfly(p, back, unit, t, y);
      UNROLLED for (long r = 0; r < p; r++) {
        const double *w = roots + r * j * step;
        block[j + r * q] = !back && r ? turned(y[r], w[0], w[1]) : y[r];
      }
    }
  }
}

/* Constant radices let the compiler keep a butterfly in registers. */
INLINE void any_pass(long p, int back, long q, long n, const double *roots, Wave *x, Wave *room) {
  if (p == 2) pass(2, back, q, n, roots, x, room);
  else if (p == 3) pass(3, back, q, n, roots, x, room);
  else if (p == 4) pass(4, back, q, n, roots, x, room);
  else if (p == 5) pass(5, back, q, n, roots, x, room);
  else if (p > 5) pass(p, back, q, n, roots, x, room);
}

static void to_waves(long n, const long *radices, const double *roots, Wave *x, Wave *room) {
  for (long q = n; *radices; radices++) any_pass(*radices, 0, q /= *radices, n, roots, x, room);
}

/* The inverse, times n. */
static void from_waves(long n, const long *radices, const double *roots, Wave *x, Wave *room) {
  long count = 0;
  while (radices[count]) count++;
  for (long q = 1; count--; q *= radices[count]) any_pass(radices[count], 1, q, n, roots, x, room);
}
