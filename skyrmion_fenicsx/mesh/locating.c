/* The cell that holds a point, or else the best one nearby, by a k-d tree of the cells' centres. */

typedef struct {
  double centre[2], radius, corners[3][2], number;
} Cell;

/* Round the centres of some cells, with their largest radius. Box i parts into 2i + 1 and 2i + 2. */
typedef struct {
  double low[2], high[2], radius;
} Box;

enum { LEAF = 8 };

static void part_at_median(Cell *cells, long count, int axis) {
  for (long first = 0, last = count - 1; first < last;) {
    double pivot = cells[count / 2].centre[axis];
    long i = first, j = last;
    while (i <= j) {
      while (cells[i].centre[axis] < pivot) i++;
      while (cells[j].centre[axis] > pivot) j--;
      if (i > j) break;
      Cell kept = cells[i];
      cells[i++] = cells[j], cells[j--] = kept;
    }
    if (j < count / 2) first = i;
    if (count / 2 < i) last = j;
  }
}

static void grow(Cell *cells, long count, Box *boxes, long index) {
  Box box = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}, 0};
  for (const Cell *cell = cells; cell < cells + count; cell++) {
    for (int axis = 0; axis < 2; axis++) {
      if (cell->centre[axis] < box.low[axis]) box.low[axis] = cell->centre[axis];
      if (cell->centre[axis] > box.high[axis]) box.high[axis] = cell->centre[axis];
    }
    if (cell->radius > box.radius) box.radius = cell->radius;
  }
  boxes[index] = box;
  if (count <= LEAF) return;
  part_at_median(cells, count, box.high[1] - box.low[1] > box.high[0] - box.low[0]);
  grow(cells, count / 2, boxes, 2 * index + 1);
  grow(cells + count / 2, count - count / 2, boxes, 2 * index + 2);
}

/* Reorders the cells. There are at most count / 2 + 1 boxes. */
EXPORT void grow_tree(long count, double *cells, double *boxes) {
  grow((Cell *)cells, count, (Box *)boxes, 0);
}

typedef struct {
  double point[2], nudged[2], reach, rating;
  long cell;
} Search;

/* Above 1 inside, and higher the deeper. Above 0 within reach. Otherwise minus the distance. */
INLINE double rating(const Cell *cell, const Search *s) {
  double dx = s->nudged[0] - cell->centre[0], dy = s->nudged[1] - cell->centre[1];
  double gap = sqrt(dx * dx + dy * dy), x[3], y[3], depth = INFINITY;
  if (gap >= s->reach * cell->radius) return -gap;
  for (int i = 0; i < 3; i++)
    x[i] = cell->corners[i][0] - s->point[0], y[i] = cell->corners[i][1] - s->point[1];
  double area = (x[1] - x[0]) * (y[2] - y[0]) - (y[1] - y[0]) * (x[2] - x[0]);
  for (int i = 0; i < 3; i++) {
    double part = (x[i] * y[(i + 1) % 3] - y[i] * x[(i + 1) % 3]) / area;
    if (part < depth) depth = part;
  }
  return depth > -1e-9 ? 2 + depth : 1 / (2 - depth + 1e-3 * gap / cell->radius);
}

INLINE double squared_gap(const Box *box, const double *point) {
  double sum = 0;
  for (int axis = 0; axis < 2; axis++) {
    double below = box->low[axis] - point[axis], above = point[axis] - box->high[axis];
    sum += below > 0 ? below * below : above > 0 ? above * above : 0;
  }
  return sum;
}

static void visit(const Cell *cells, long count, const Box *boxes, long index, Search *s) {
  double reach = s->reach * boxes[index].radius;
  if (-s->rating > reach) reach = -s->rating;
  /* Well inside one cell, a point is in no other. */
  if (s->rating > 2 + 1e-6 || squared_gap(boxes + index, s->nudged) > reach * reach) return;
  if (count <= LEAF) {
    for (const Cell *cell = cells; cell < cells + count; cell++) {
      double found = rating(cell, s);
      if (found > s->rating) s->rating = found, s->cell = cell->number;
    }
    return;
  }
  const Box *halves = boxes + 2 * index + 1;
  int nearer = squared_gap(halves + 1, s->nudged) < squared_gap(halves, s->nudged);
  for (int turn = 0, half = nearer; turn < 2; turn++, half = !half)
    visit(cells + half * (count / 2), (count + half) / 2, boxes, 2 * index + 1 + half, s);
}

/* `reach` is in radii. Distances are taken from the points plus `nudge`. */
EXPORT void locate(long count, const double *cells, const double *boxes, double reach,
                   const double *nudge, long size, const double *points, long *found,
                   double *ratings) {
  for (long i = 0; i < size; i++, points += 2) {
    Search s = {{points[0], points[1]}, {points[0] + nudge[0], points[1] + nudge[1]}, reach,
                -INFINITY, 0};
    visit((const Cell *)cells, count, (const Box *)boxes, 0, &s);
    found[i] = s.cell, ratings[i] = s.rating;
  }
}
