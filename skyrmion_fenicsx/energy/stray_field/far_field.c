/* The three stages of the convolution. A line is one row of one component of one sheet.

Lines come in eights, and their waves along y in blocks of four: (blocks, lines) of Wave. */

/* Of four vectors, each a given number of vectors after the last. */
INLINE void transpose(const Lanes *from, long from_step, Lanes *to, long to_step) {
  Lanes a = from[0], b = from[from_step], c = from[2 * from_step], d = from[3 * from_step];
  Lanes e = PICK(a, b, 0, 4, 2, 6), f = PICK(a, b, 1, 5, 3, 7);
  Lanes g = PICK(c, d, 0, 4, 2, 6), h = PICK(c, d, 1, 5, 3, 7);
  to[0] = PICK(e, g, 0, 1, 4, 5), to[to_step] = PICK(f, h, 0, 1, 4, 5);
  to[2 * to_step] = PICK(e, g, 2, 3, 6, 7), to[3 * to_step] = PICK(f, h, 2, 3, 6, 7);
}

/* Twice the waves of real lines. Four serve as the imaginary part of four others. */
EXPORT void lines_to_waves(long count, long n, long *radices, double *roots, long *place,
                           long lines, long stride, double *values, double *waves, double *work) {
  Wave *z = (Wave *)work;
  for (long line = 0; line < lines; line += 8) {
    const Lanes *from = (Lanes *)(values + line * stride);
    for (long j = 0; j < count; j += 4) {
      transpose(from + j / 4, stride / 4, (Lanes *)(z + j), 2);
      transpose(from + j / 4 + stride, stride / 4, (Lanes *)(z + j) + 1, 2);
    }
    memset(z + count, 0, (n - count) * sizeof(Wave));
    to_waves(n, radices, roots, z, z + n + 4);
    for (long first = 0; first <= n / 2; first += 4) {
      Lanes parts[4][4], *to = (Lanes *)waves + 2 * (first / 4 * lines + line);
      UNROLLED for (long lane = 0; lane < 4; lane++) {
        long k = lesser(first + lane, n / 2);
        Wave a = z[place[k]], b = z[place[k ? n - k : 0]];
        parts[0][lane] = a.re + b.re, parts[1][lane] = a.im - b.im;
        parts[2][lane] = a.im + b.im, parts[3][lane] = b.re - a.re;
      }
      UNROLLED for (long i = 0; i < 4; i++) transpose(parts[i], 1, to + i / 2 * 8 + i % 2, 2);
    }
  }
}

EXPORT void waves_to_lines(long count, long n, long *radices, double *roots, long *place,
                           long lines, long stride, double *values, double *waves, double *work) {
  Wave *z = (Wave *)work;
  for (long line = 0; line < lines; line += 8) {
    for (long first = 0; first <= n / 2; first += 4) {
      Lanes parts[4][4], *from = (Lanes *)waves + 2 * (first / 4 * lines + line);
      UNROLLED for (long i = 0; i < 4; i++) transpose(from + i / 2 * 8 + i % 2, 2, parts[i], 1);
      UNROLLED for (long lane = 0; lane < 4; lane++) {
        long k = first + lane;
        if (k > n / 2) break;
        Wave a = {parts[0][lane], parts[1][lane]}, b = {parts[2][lane], parts[3][lane]};
        z[place[k ? n - k : 0]] = (Wave){a.re + b.im, b.re - a.im};
        z[place[k]] = plus(a, times_i(b));
      }
    }
    from_waves(n, radices, roots, z, z + n + 4);
    Lanes *to = (Lanes *)(values + line * stride);
    for (long j = 0; j < count; j += 4) {
      transpose((Lanes *)(z + j), 2, to + j / 4, stride / 4);
      transpose((Lanes *)(z + j) + 1, 2, to + j / 4 + stride, stride / 4);
    }
  }
}

/* Turns M's waves z, (sheets, 3, n), into those of the energy's derivative. */
INLINE void respond(long sheets, long n, const long *place, const double *kx, Lanes ky, long terms,
                    const double *mixing, const Lanes *spectra, long row_axis, Wave *z,
                    Wave *room) {
  Wave *sums = room, *differences = room + sheets;
  Lanes *matrix = (Lanes *)(room + 2 * sheets);
  for (long i = 0; i <= n / 2; i++, spectra += terms) {
    for (long entry = 0; entry < sheets * sheets; entry++) matrix[entry] = (Lanes){0};
    for (long term = 0; term < terms; term++) {
      Lanes spectrum = spectra[term];
      for (long entry = 0; entry < sheets * sheets; entry++)
        matrix[entry] += mixing[term * sheets * sheets + entry] * spectrum;
    }
    Lanes k = {kx[i], kx[i], kx[i], kx[i]}, size = k * k + ky * ky;
    size = (Lanes){sqrt(size[0]), sqrt(size[1]), sqrt(size[2]), sqrt(size[3])};
    /* The waves of kx and -kx share their matrix. */
    for (long side = 0; side < 1 + (i > 0 && 2 * i < n); side++, k = -k) {
      Wave *m = z + place[side ? n - i : i], *mx = m + row_axis * n, *my = m + !row_axis * n;
      for (long s = 0; s < sheets; s++) {
        Wave along = plus(scaled(k, mx[3 * s * n]), scaled(ky, my[3 * s * n]));
        Wave normal = times_i(scaled(size, m[(3 * s + 2) * n]));
        sums[s] = plus(along, normal), differences[s] = minus(along, normal);
      }
      for (long s = 0; s < sheets; s++) {
        /* G + H/k couples the sums of the two, and its transpose their differences. */
        Wave a = {{0}, {0}}, b = a;
        for (long t = 0; t < sheets; t++) {
          a = plus(a, scaled(matrix[s * sheets + t], sums[t]));
          b = plus(b, scaled(matrix[t * sheets + s], differences[t]));
        }
        mx[3 * s * n] = scaled(k, plus(a, b)), my[3 * s * n] = scaled(ky, plus(a, b));
        m[(3 * s + 2) * n] = times_i(scaled(size, minus(a, b)));
      }
    }
  }
}

/* Along x and back, one block at a time so that it stays in the cache.

x is the axis of the rows, and `row_axis` is M's component along it.
Row i of a block starts at the wave starts[i] + block * strides[i]. */
EXPORT void convolve(long count, long n, long *radices, double *roots, long *place, double *kx,
                     long blocks, double *ky, long sheets, long terms, double *mixing,
                     double *spectra, long row_axis, long *starts, long *strides, double *waves,
                     double *work) {
  long fields = 3 * sheets;
  Wave *z = (Wave *)work, *room = z + fields * n, *rows = (Wave *)waves;
  for (long block = 0; block < blocks; block++) {
    for (long i = 0; i < count; i++)
      for (long f = 0; f < fields; f++) z[f * n + i] = rows[starts[i] + block * strides[i] + f];
    for (long f = 0; f < fields; f++) {
      memset(z + f * n + count, 0, (n - count) * sizeof(Wave));
      to_waves(n, radices, roots, z + f * n, room);
    }
    Lanes *own = (Lanes *)spectra + block * (n / 2 + 1) * terms, k = ((Lanes *)ky)[block];
    if (sheets == 1) respond(1, n, place, kx, k, terms, mixing, own, row_axis, z, room);
    else respond(sheets, n, place, kx, k, terms, mixing, own, row_axis, z, room);
    for (long f = 0; f < fields; f++) from_waves(n, radices, roots, z + f * n, room);
    for (long i = 0; i < count; i++)
      for (long f = 0; f < fields; f++) rows[starts[i] + block * strides[i] + f] = z[f * n + i];
  }
}
