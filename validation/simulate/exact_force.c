/* The loops of exact_force.py, for processors with AVX2. Lengths are in units of the pair force's
   reach, so the box is `cells` wide and a particle's neighbours lie in the 27 cells about it. */

#include <immintrin.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { LEAF = 16, GROUP = 64 }; /* most particles in a leaf, and in a group that shares one walk */
/* A wider node never acts as one mass: the pair force is not harmonic, and on the initial lattice
   the net force is a small remainder of large ones. */
static const float WIDEST = 0.2f;

typedef __m128 Point; /* x, y, z, and in a sorted particle its original index */
typedef __m256 Lanes;
typedef struct { Point centre; float radius; int first, count, next; } Node;
typedef struct { float *x, *y, *z, *mass; int count; } Sources;

static inline int min(int a, int b) { return a < b ? a : b; }
static inline Point spatial(Point p) { return _mm_blend_ps(p, _mm_setzero_ps(), 8); }
static inline float square(Point p) { p *= p; return p[0] + p[1] + p[2]; }
static inline int origin(Point p) { return _mm_extract_ps(p, 3); }

static inline Point totals(Point x, Point y, Point z) {
    return _mm_hadd_ps(_mm_hadd_ps(x, y), _mm_hadd_ps(z, _mm_setzero_ps()));
}

static inline Point folded(Lanes v) {
    return _mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1);
}

/* Sorting */

static inline Point placed(const float *x, float scale, Point shift, int cells) {
    Point p = (Point){x[0], x[1], x[2], 0} * scale + shift;
    p -= _mm_floor_ps(p * (1.0f / cells)) * (float)cells;
    return _mm_max_ps(_mm_min_ps(p, _mm_set1_ps(cells * 0.9999995f)), _mm_setzero_ps());
}

static inline int cell_of(Point p, int cells) {
    return ((int)p[0] * cells + (int)p[1]) * cells + (int)p[2];
}

/* Scale, shift and wrap the positions, and sort them by cell. `starts` has cells³ + 2 entries. */
void sort(int n, const float *positions, float scale, const float *shift, int cells, Point *sorted,
          int *starts) {
    Point by = {shift[0], shift[1], shift[2], 0};
    int entries = cells * cells * cells + 2;
    memset(starts, 0, entries * sizeof(int));
    for (int i = 0; i < n; i++)
        starts[cell_of(placed(positions + 3L * i, scale, by, cells), cells) + 2]++;
    for (int c = 1; c < entries; c++) starts[c] += starts[c - 1];
    for (int i = 0; i < n; i++) {
        Point p = placed(positions + 3L * i, scale, by, cells);
        sorted[starts[cell_of(p, cells) + 1]++] = (Point)_mm_insert_epi32((__m128i)p, i, 3);
    }
}

/* The mesh. It has three more points than it needs along each axis, so that nothing wraps. */

static inline Point spline(float t) {
    return (((Point){-1, 3, -3, 1} * t + (Point){3, -6, 3, 0}) * t + (Point){-3, 0, 3, 0}) * t *
               (1 / 6.0f) + (Point){1 / 6.0f, 4 / 6.0f, 1 / 6.0f, 0};
}

static inline Point spline_slope(float t) {
    return ((Point){-0.5f, 1.5f, -1.5f, 0.5f} * t + (Point){1, -2, 1, 0}) * t +
           (Point){-0.5f, 0, 0.5f, 0};
}

static inline long corner(Point p, long row) {
    return ((long)p[0] * row + (long)p[1]) * row + (long)p[2];
}

void deposit(int n, const Point *sorted, float scale, int row, float *mesh) {
    for (int i = 0; i < n; i++) {
        Point p = spatial(sorted[i]) * scale, t = p - _mm_floor_ps(p);
        Point x = spline(t[0]), y = spline(t[1]), z = spline(t[2]);
        float *start = mesh + corner(p, row);
        for (int a = 0; a < 4; a++)
            for (int b = 0; b < 4; b++) {
                float *at = start + ((long)a * row + b) * row;
                _mm_storeu_ps(at, _mm_loadu_ps(at) + x[a] * z * y[b]);
            }
    }
}

/* Set `forces` to the gradient of the spline through the mesh. */
void gradient(int n, const Point *sorted, float scale, int row, const float *mesh, Point *forces) {
    for (int i = 0; i < n; i++) {
        Point p = spatial(sorted[i]) * scale, t = p - _mm_floor_ps(p);
        Point x = spline(t[0]), y = spline(t[1]), z = spline(t[2]);
        Point dx = spline_slope(t[0]), dy = spline_slope(t[1]), dz = spline_slope(t[2]);
        Point along_x = {0}, along_y = {0}, value = {0};
        const float *start = mesh + corner(p, row);
        for (int a = 0; a < 4; a++) {
            Point plane = {0}, slope = {0};
            for (int b = 0; b < 4; b++) {
                Point line = _mm_loadu_ps(start + ((long)a * row + b) * row);
                plane += y[b] * line, slope += dy[b] * line;
            }
            along_x += dx[a] * plane, along_y += x[a] * slope, value += x[a] * plane;
        }
        forces[i] = totals(along_x * z, along_y * z, value * dz);
    }
}

/* Pairs. Each cell has a k-d tree, stored depth first: a node's first child follows it. */

static Point bound(const Point *p, int count, Point *low, Point *high) {
    Point sum = {0}, first = spatial(p[0]), least = first, most = first;
    for (int i = 1; i < count; i++) {
        Point q = spatial(p[i]);
        least = _mm_min_ps(least, q), most = _mm_max_ps(most, q), sum += q - first;
    }
    *low = least, *high = most;
    return first + sum / (float)count;
}

/* Write the tree of some particles from `nodes[at]` on, and return where it ends. */
static int build(Point *sorted, int first, int count, Node *nodes, int at) {
    Point *p = sorted + first, low, high, centre = bound(p, count, &low, &high), side = high - low;
    int next = at + 1;
    if (count > LEAF) {
        int axis = side[1] > side[0], below = 0;
        if (side[2] > side[axis]) axis = 2;
        float middle = (low[axis] + high[axis]) / 2;
        for (int i = 0; i < count; i++) {
            Point q = p[i];
            int is_below = ((float *)(p + i))[axis] < middle;
            p[i] = p[below], p[below] = q, below += is_below;
        }
        if (below == 0) below = count / 2; /* they coincide */
        next = build(sorted, first, below, nodes, next);
        next = build(sorted, first + below, count - below, nodes, next);
    }
    float radius = sqrtf(square(_mm_max_ps(high - centre, centre - low)));
    nodes[at] = (Node){centre, radius, first, count, next};
    return next;
}

typedef struct {
    const Node *nodes;
    const int *roots;
    Sources particles;
    int cells;
    float softening, opening;
} Forest;

/* List what the nodes from `at` to `end`, moved by `shift`, exert on the box from low to high. */
static inline void walk(const Forest *f, int at, int end, Point shift, Point low, Point high,
                        Sources *list) {
    const Sources from = f->particles, to = *list;
    const float opening = f->opening * f->opening, softening = f->softening * f->softening;
    int m = to.count;
    while (at < end) {
        const Node *node = f->nodes + at;
        Point c = node->centre + shift;
        float gap = square(c - _mm_min_ps(_mm_max_ps(c, low), high)), r = node->radius;
        float span = gap > softening ? gap : softening;
        if ((r * r < opening * span) & (r < WIDEST) & (node->count > 3)) {
            to.x[m] = c[0], to.y[m] = c[1], to.z[m] = c[2], to.mass[m] = node->count;
            m += gap < 1;
        } else if (node->count <= LEAF) {
            for (int i = 0; i < LEAF; i += 8) {
                _mm256_storeu_ps(to.x + m + i, _mm256_loadu_ps(from.x + node->first + i) + shift[0]);
                _mm256_storeu_ps(to.y + m + i, _mm256_loadu_ps(from.y + node->first + i) + shift[1]);
                _mm256_storeu_ps(to.z + m + i, _mm256_loadu_ps(from.z + node->first + i) + shift[2]);
                _mm256_storeu_ps(to.mass + m + i, _mm256_set1_ps(1));
            }
            m += gap < (1 + r) * (1 + r) ? node->count : 0;
        } else if (gap < (1 + r) * (1 + r)) {
            at++;
            continue;
        }
        at = node->next;
    }
    list->count = m;
}

static void list_sources(const Forest *f, int cell, Point low, Point high, Sources *list) {
    int n = f->cells, x = cell / n / n, y = cell / n % n, z = cell % n;
    list->count = 0;
    for (int i = x - 1; i <= x + 1; i++)
        for (int j = y - 1; j <= y + 1; j++) {
            int dx = i < 0 ? -n : i == n ? n : 0, dy = j < 0 ? -n : j == n ? n : 0;
            const int *roots = f->roots + ((i - dx) * n + j - dy) * n;
            int from = roots[z ? z - 1 : 0], to = roots[min(z + 2, n)];
            walk(f, from, to, (Point){dx, dy, 0, 0}, low, high, list);
            if (z == 0) walk(f, roots[n - 1], roots[n], (Point){dx, dy, -n, 0}, low, high, list);
            if (z == n - 1) walk(f, roots[0], roots[1], (Point){dx, dy, n, 0}, low, high, list);
        }
    Lanes none = {0}; /* massless sources fill the last vector */
    _mm256_storeu_ps(list->mass + list->count, none);
}

/* Σ m r (1/r³ - (35 - 42 r² + 15 r⁴)/8). The bracket turns negative at r = 1, where it is cut. */
static inline Point pull(Point p, const Sources *list, float softening) {
    Lanes fx = {0}, fy = {0}, fz = {0}, zero = {0}, least = _mm256_set1_ps(softening * softening);
    for (int i = 0; i < list->count; i += 8) {
        Lanes x = _mm256_loadu_ps(list->x + i) - p[0], y = _mm256_loadu_ps(list->y + i) - p[1];
        Lanes z = _mm256_loadu_ps(list->z + i) - p[2], s = x * x + y * y + z * z;
        Lanes inverse = _mm256_rsqrt_ps(_mm256_max_ps(s, least));
        Lanes g = inverse * inverse * inverse - ((15 / 8.0f * s - 42 / 8.0f) * s + 35 / 8.0f);
        g = _mm256_max_ps(g, zero) * _mm256_loadu_ps(list->mass + i);
        fx += g * x, fy += g * y, fz += g * z;
    }
    return totals(folded(fx), folded(fy), folded(fz));
}

/* Build the trees, which reorders the particles of each cell. `nodes` has room for 2n. */
void plant(int cells, Point *sorted, const int *starts, Node *nodes, int *roots) {
    roots[0] = 0;
    for (int c = 0; c < cells * cells * cells; c++) {
        int count = starts[c + 1] - starts[c];
        roots[c + 1] = count ? build(sorted, starts[c], count, nodes, roots[c]) : roots[c];
    }
}

/* Write the mesh's force plus `strength` times the pairs', in the particles' original order.
   `work` is seven rows of `row` finite numbers, with row ≥ n + LEAF. */
void add_pairs(int n, int cells, const Point *sorted, const Node *nodes, const int *roots,
               float softening, float opening, float strength, const Point *mesh_forces,
               float *work, int row, float *forces) {
    long w = row;
    Forest f = {nodes, roots, {work, work + w, work + 2 * w, NULL, n}, cells, softening, opening};
    Sources list = {work + 3 * w, work + 4 * w, work + 5 * w, work + 6 * w, 0};
    for (int i = 0; i < n; i++)
        for (int axis = 0; axis < 3; axis++) work[axis * w + i] = sorted[i][axis];
    for (int cell = 0; cell < cells * cells * cells; cell++)
        for (int at = roots[cell]; at < roots[cell + 1];) {
            const Node *group = nodes + at;
            if (group->count > GROUP) {
                at++;
                continue;
            }
            Point low, high;
            bound(sorted + group->first, group->count, &low, &high);
            list_sources(&f, cell, low, high, &list);
            for (int i = group->first; i < group->first + group->count; i++) {
                Point force = mesh_forces[i] + strength * pull(sorted[i], &list, softening);
                memcpy(forces + 3L * origin(sorted[i]), &force, 3 * sizeof(float));
            }
            at = group->next;
        }
}
