/* Compare each kernel set that this processor runs with plain loops. It needs no Python, so it
 * can be cross-compiled and run under an emulator: see `make test-kernels`. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "kernels.h"

enum { SIDE = 96, STRIDE = SIDE + 3, VECTORS = 5 };
#define FOR(i, n) for (int i = 0; i < (n); i++)

static const ncg_kernels *set;
static long passed, failed;
static double M[SIDE * STRIDE], v[VECTORS][SIDE];
static float M32[SIDE * STRIDE];

static void expect(const char *kernel, double got, double want) {
    if (isnan(want) ? isnan(got) : fabs(got - want) <= 1e-12 * (1 + fabs(want))) passed++;
    else if (failed++ < 20) printf("%s %s: %.17g, not %.17g\n", set->name, kernel, got, want);
}

static double dot(int n, const double *x, const double *y) {
    double sum = 0;
    FOR(i, n) sum += x[i] * y[i];
    return sum;
}

static void check_vectors(int n) {
    const double *g = v[0], *h = v[1], *d = v[2];
    double y[SIDE], out[SIDE], sums[2];
    FOR(i, n) y[i] = g[i] - h[i];
    expect("dot", set->dot(n, g, h), dot(n, g, h));

    set->blend(n, 2, g, -3, h, out);
    FOR(i, n) expect("blend", out[i], 2 * g[i] - 3 * h[i]);

    set->blend_dots(n, 5, g, 7, h, out, d, sums);
    FOR(i, n) expect("blend_dots", out[i], 5 * g[i] + 7 * h[i]);
    expect("blend_dots", sums[0], dot(n, out, d));
    expect("blend_dots", sums[1], dot(n, out, out));

    ncg_products products;
    set->products(n, g, h, d, &products);
    expect("gg", products.gg, dot(n, g, g));
    expect("gh", products.gh, dot(n, g, h));
    expect("gy", products.gy, dot(n, g, y));
    expect("yy", products.yy, dot(n, y, y));
    expect("dy", products.dy, dot(n, d, y));
}

static void check_packed(int rows, int columns) {
    const int wide = (columns + NCG_PAD - 1) / NCG_PAD * NCG_PAD;
    const int tall = (rows + NCG_PAD - 1) / NCG_PAD * NCG_PAD;
    double same[SIDE * SIDE] = {0}, turned[SIDE * SIDE] = {0}, out[SIDE];
    set->pack(M, rows, columns, STRIDE, same, turned);
    FOR(i, tall) FOR(j, wide) {
        double entry = i < rows && j < columns ? M[i * STRIDE + j] : 0;
        expect("pack", same[i * wide + j], entry);
        expect("pack, turned", turned[j * tall + i], entry);
    }
    set->packed(same, rows, wide, v[0], 3, out);
    FOR(j, wide) expect("packed", out[j], 3 * dot(rows, v[0], turned + j * tall));
    set->rank_one(same, rows, wide, v[0], v[1]);
    FOR(i, rows) FOR(j, wide)
        expect("rank_one", same[i * wide + j], turned[j * tall + i] + v[0][i] * v[1][j]);
}

/* Outputs start at 1, since the kernels add to them, and must stay 1 past their end. */
static void check_dense(const ncg_dense *dense, const void *matrix, int rows, int columns) {
    double dots[VECTORS][SIDE], combined[VECTORS][SIDE], *to_dots[VECTORS], *to_combined[VECTORS];
    const double *vectors[VECTORS];
    FOR(k, VECTORS) {
        vectors[k] = v[k], to_dots[k] = dots[k], to_combined[k] = combined[k];
        FOR(i, SIDE) dots[k][i] = combined[k][i] = 1;
    }
    dense->dots(matrix, rows, columns, STRIDE, VECTORS, vectors, to_dots);
    dense->combine(matrix, rows, columns, STRIDE, VECTORS, vectors, to_combined);
    FOR(k, VECTORS) FOR(i, SIDE) {
        double sum = 1;
        if (i < columns) FOR(r, rows) sum += v[k][r] * M[r * STRIDE + i];
        expect("combine", combined[k][i], sum);
        expect("dots", dots[k][i], i < rows ? 1 + dot(columns, M + i * STRIDE, v[k]) : 1);
    }
}

typedef struct { double value, slope, bend; } derivatives;

static derivatives biweight(double t) {
    double u = 1 + t * t;
    return (derivatives){t * t / u, 2 * t / (u * u), (2 - 6 * t * t) / (u * u * u)};
}

static derivatives tukey(double t) {
    double u = 1 - t * t;
    if (u < 0) return (derivatives){1, 0, 0};
    return (derivatives){1 - u * u * u, 6 * t * u * u, 6 * u * u - 24 * t * t * u};
}

static void check_loss(const ncg_loss *loss, derivatives (*rho)(double), const double *weights) {
    const double *residual = v[0], *shift = v[1], step = 0.3, inverse_width = 1.7;
    const ncg_line line = {residual, shift, weights, inverse_width};
    double influence[SIDE], slopes[2], bends[2], value = 0, slope = 0, bend = 0, secant = 0;
    loss->slope(&line, NCG_LOSS_PAD, SIDE, step, influence, slopes);
    loss->curvature(&line, NCG_LOSS_PAD, SIDE, bends);
    for (int i = NCG_LOSS_PAD; i < SIDE; i++) {
        double weight = weights ? weights[i] : 1, t = residual[i] * inverse_width;
        derivatives here = rho(t), there = rho(t + step * shift[i] * inverse_width);
        expect("influence", influence[i], weight * there.slope);
        value += weight * there.value;
        slope += weight * there.slope * shift[i];
        bend += weight * here.bend * shift[i] * shift[i];
        secant += weight * here.slope / t * shift[i] * shift[i];
    }
    expect("value", loss->value(&line, NCG_LOSS_PAD, SIDE, step), value);
    expect("value with slope", slopes[0], value);
    expect("slope", slopes[1], slope);
    expect("curvature", bends[0], bend);
    expect("secant curvature", bends[1], secant);
    expect("NaN", loss->value(&line, 0, SIDE, NAN), NAN);
}

int main(void) {
    const int sizes[] = {1, 2, 3, 7, 8, 9, 17, 30, 60, SIDE}, count = sizeof sizes / sizeof *sizes;
    srand(1);
    FOR(i, SIDE * STRIDE) M[i] = M32[i] = (float)(2.0 * rand() / RAND_MAX - 1);
    FOR(k, VECTORS) FOR(i, SIDE) v[k][i] = 2.0 * rand() / RAND_MAX - 1;
    for (int rank = 0; (set = ncg_supported(rank)); rank++) {
        printf("checking %s\n", set->name);
        for (int n = NCG_PAD; n <= SIDE; n += NCG_PAD) check_vectors(n);
        FOR(i, count) FOR(j, count) {
            check_packed(sizes[i], sizes[j]);
            check_dense(&set->float64, M, sizes[i], sizes[j]);
            check_dense(&set->float32, M32, sizes[i], sizes[j]);
        }
        FOR(weighted, 2) {
            check_loss(&set->biweight, biweight, weighted ? v[2] : NULL);
            check_loss(&set->tukey, tukey, weighted ? v[2] : NULL);
        }
    }
    printf("kernels: %ld passed, %ld failed\n", passed, failed);
    return failed != 0;
}
