/* The integrals of 1, x and y over the part of a cell where a field is positive. */

/* A node's x and y, and the field there. */
typedef struct { double x, y, f; } Node;

/* How often a cut cell is quartered before its pieces count as straight. */
enum { DEPTH = 3 };

INLINE double cross(Node a, Node b, Node c) {
  return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
}

INLINE Node mix(double s, Node a, double t, Node b) {
  return (Node){s * a.x + t * b.x, s * a.y + t * b.y, s * a.f + t * b.f};
}

INLINE void add(double area, double x, double y, double *sums) {
  sums[0] += area, sums[1] += area * x, sums[2] += area * y;
}

INLINE void add_triangle(double weight, Node a, Node b, Node c, double *sums) {
  add(weight * fabs(cross(a, b, c)) / 2, (a.x + b.x + c.x) / 3, (a.y + b.y + c.y) / 3, sums);
}

static void add_linear(double weight, const Node *n, double *sums) {
  int positives = (n[0].f > 0) + (n[1].f > 0) + (n[2].f > 0);
  if (positives > 1) add_triangle(weight, n[0], n[1], n[2], sums);
  if (positives % 3 == 0) return;
  /* The zero line cuts off the one corner whose sign differs. */
  int odd = 0;
  while ((n[odd].f > 0) != (positives == 1)) odd++;
  Node a = n[odd], b = n[(odd + 1) % 3], c = n[(odd + 2) % 3];
  double s = a.f / (a.f - b.f), t = a.f / (a.f - c.f);
  add_triangle(positives == 1 ? weight : -weight, a, mix(1 - s, a, s, b), mix(1 - t, a, t, c), sums);
}

static void add_curved(const Node *n, double *sums) {
  add_triangle(1, n[0], n[1], n[2], sums);
  double sense = copysign(1, cross(n[0], n[1], n[2]));
  /* Each side adds a parabolic segment, whose centroid is two fifths of the way up. */
  for (int side = 0; side < 3; side++) {
    Node start = n[(side + 1) % 3], end = n[(side + 2) % 3], middle = n[3 + side];
    Node centroid = mix(1, mix(0.3, start, 0.3, end), 0.4, middle);
    add(2 * sense * cross(start, middle, end) / 3, centroid.x, centroid.y, sums);
  }
}

static void quarter(const double *weights, const Node *n, Node *part) {
  for (int i = 0; i < 6; i++) {
    part[i] = (Node){0, 0, 0};
    for (int j = 0; j < 6; j++) part[i] = mix(1, part[i], weights[6 * i + j], n[j]);
  }
}

static void add_quadratic(const double *quartering, const Node *n, int depth, double *sums) {
  /* A quadratic lies between its Bernstein coefficients. */
  int positives = 0;
  for (int i = 0; i < 3; i++)
    positives += (n[i].f > 0) + (4 * n[3 + i].f > n[(i + 1) % 3].f + n[(i + 2) % 3].f);
  if (positives == 6) add_curved(n, sums);
  if (positives % 6 == 0) return;
  for (int k = 0; k < 4; k++) {
    Node part[6], piece[6];
    quarter(quartering + 36 * k, n, part);
    if (depth < DEPTH) {
      add_quadratic(quartering, part, depth + 1, sums);
      continue;
    }
    /* Straight pieces err at second order, which extrapolation removes. */
    add_linear(-1.0 / 3, part, sums);
    for (int j = 0; j < 4; j++) {
      quarter(quartering + 36 * j, part, piece);
      add_linear(4.0 / 3, piece, sums);
    }
  }
}

/* `quartering` takes the six nodes of a cell to those of each of its quarters. */
EXPORT void add_moments(long count, long nodes, const double *cells, const long *groups,
                        const double *quartering, double *sums) {
  for (long i = 0; i < count; i++) {
    const Node *n = (const Node *)cells + nodes * i;
    if (nodes == 3) add_linear(1, n, sums + 3 * groups[i]);
    else add_quadratic(quartering, n, 0, sums + 3 * groups[i]);
  }
}
