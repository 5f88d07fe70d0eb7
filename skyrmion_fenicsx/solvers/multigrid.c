/* Sparse matrices of scalars, applied to all components of a field in one pass. A field's rows are
   padded to four lanes. */

#define AT(field, row) (*(Lanes *)((field) + 4 * (long)(row)))

/* A Jacobi step: result = v + scale·(right − matrix·v). */
EXPORT void relax_rows(long rows, const int *starts, const int *columns, const double *values,
                       const double *v, const double *right, const double *scale, double *result) {
  for (long i = 0; i < rows; i++) {
    Lanes sum = AT(right, i);
    for (int k = starts[i]; k < starts[i + 1]; k++) sum -= values[k] * AT(v, columns[k]);
    AT(result, i) = AT(v, i) + scale[i] * sum;
  }
}

/* result = kept·base + sign·matrix·v */
EXPORT void add_product(long rows, const int *starts, const int *columns, const double *values,
                        const double *v, double kept, const double *base, double sign,
                        double *result) {
  for (long i = 0; i < rows; i++) {
    Lanes sum = {0};
    for (int k = starts[i]; k < starts[i + 1]; k++) sum += values[k] * AT(v, columns[k]);
    AT(result, i) = kept ? AT(base, i) + sign * sum : sign * sum;
  }
}

EXPORT void scale_rows(long rows, const double *scale, const double *v, double *result) {
  for (long i = 0; i < rows; i++) AT(result, i) = scale[i] * AT(v, i);
}

/* The first `width` numbers of each row, up to three. */
EXPORT void copy_rows(long rows, long width, long from_stride, const double *from, long to_stride,
                      double *to) {
  for (long i = 0; i < rows; i++)
    for (long c = 0; c < 3; c++)
      if (c < width) to[to_stride * i + c] = from[from_stride * i + c];
}

/* The elimination tree of a symmetric matrix, and the length of each column of its factor. */
EXPORT void count_factor(long size, const int *starts, const int *columns, int *parent, int *seen,
                         int *lengths) {
  for (int i = 0; i < size; i++) {
    parent[i] = -1, seen[i] = i, lengths[i] = 0;
    for (int k = starts[i]; k < starts[i + 1]; k++)
      for (int j = columns[k]; j < i && seen[j] != i; j = parent[j]) {
        if (parent[j] < 0) parent[j] = i;
        lengths[j]++, seen[j] = i;
      }
  }
}

/* L·D·Lᵀ by the up-looking method. `ends` begins as the columns' starts, and `row` as zeros. */
EXPORT void factorise(long size, const int *starts, const int *columns, const double *values,
                      const int *parent, int *seen, int *stack, double *row, const int *first,
                      int *ends, int *below, double *factor, double *pivots) {
  for (int i = 0; i < size; i++) {
    long top = size;
    seen[i] = i;
    for (int k = starts[i]; k < starts[i + 1]; k++) {
      if (columns[k] > i) continue;
      row[columns[k]] = values[k];
      long path = 0;
      for (int j = columns[k]; seen[j] != i; j = parent[j]) stack[path++] = j, seen[j] = i;
      while (path) stack[--top] = stack[--path];
    }
    pivots[i] = row[i], row[i] = 0;
    for (; top < size; top++) {
      int j = stack[top];
      double entry = row[j];
      row[j] = 0;
      for (int k = first[j]; k < ends[j]; k++) row[below[k]] -= factor[k] * entry;
      below[ends[j]] = i, factor[ends[j]++] = entry / pivots[j];
      pivots[i] -= entry * entry / pivots[j];
    }
  }
}

EXPORT void substitute(long size, const int *order, const int *first, const int *below,
                       const double *factor, const double *pivots, double *room, double *v) {
  for (long i = 0; i < size; i++) AT(room, i) = AT(v, order[i]);
  for (long j = 0; j < size; j++) {
    Lanes known = AT(room, j);
    for (int k = first[j]; k < first[j + 1]; k++) AT(room, below[k]) -= factor[k] * known;
  }
  for (long j = size - 1; j >= 0; j--) {
    Lanes even = AT(room, j) / pivots[j], odd = {0};
    int k = first[j + 1] - 1;
    for (; k > first[j]; k -= 2)
      even -= factor[k] * AT(room, below[k]), odd -= factor[k - 1] * AT(room, below[k - 1]);
    if (k == first[j]) even -= factor[k] * AT(room, below[k]);
    AT(v, order[j]) = AT(room, j) = even + odd;
  }
}
