/* Clears the marks of two cells' sides that are one edge, with the same saturation on both sides.

That leaves few sides to sort. Side s of cell c is 3 c + s, and lies opposite corner s.
`newest` (nodes) starts as -1, and with `older` (sides) chains the sides by their lower node. */
EXPORT void cancel_sides(long cells, long per_cell, int *nodes, double *turn, long sheets,
                         double *saturation, long *newest, long *older, int *marks) {
  size_t bytes = sheets * sizeof(double);
  for (long side = 0; side < 3 * cells; side++) {
    long cell = side / 3;
    const int *corners = nodes + cell * per_cell;
    long start = corners[(side + 1) % 3], end = corners[(side + 2) % 3];
    long low = lesser(start, end), twin;
    for (twin = newest[low]; twin >= 0; twin = older[twin]) {
      const int *others = nodes + twin / 3 * per_cell;
      long from = others[(twin + 1) % 3], to = others[(twin + 2) % 3];
      if (from + to == start + end && marks[twin] &&
          turn[twin / 3] == (from == start ? -turn[cell] : turn[cell]) &&
          !memcmp(saturation + twin / 3 * sheets, saturation + cell * sheets, bytes))
        break;
    }
    marks[side] = twin < 0;
    if (twin < 0) older[side] = newest[low], newest[low] = side;
    else marks[twin] = 0;
  }
}
