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
    double y[SIDE], out[SIDE];
    FOR(i, n) y[i] = g[i] - h[i];
    expect("dot", set->dot(n, g, h), dot(n, g, h));

    double largest = 0, limits[SIDE];
    int above = 0, above_limits = 0;
    FOR(i, n) {
        largest = fmax(largest, fabs(g[i]));
        limits[i] = i % 3 ? fabs(h[i]) : fabs(g[i]);    /* a tie does not count */
        above += fabs(g[i]) > 0.5;
        above_limits += fabs(g[i]) > limits[i];
    }
    expect("largest", set->largest(n, g), largest);
    expect("count_above", set->count_above(n, g, 0.5, NULL), above);
    expect("count_above, with limits", set->count_above(n, g, 0, limits), above_limits);

    set->multiply(n, g, h, out);
    FOR(i, n) expect("multiply", out[i], g[i] * h[i]);

    set->blend(n, 2, g, -3, h, out);
    FOR(i, n) expect("blend", out[i], 2 * g[i] - 3 * h[i]);

    ncg_sums sums = set->turn(n, 7, h, g, d, out);
    FOR(i, n) expect("turn", out[i], 7 * h[i] - g[i]);
    expect("turn", sums.first, dot(n, out, d));
    expect("turn", sums.second, dot(n, out, out));

    ncg_products products;
    set->products(n, g, h, d, &products);
    expect("gg", products.gg, dot(n, g, g));
    expect("gy", products.gy, dot(n, g, y));
    expect("yy", products.yy, dot(n, y, y));
    expect("dy", products.dy, dot(n, d, y));
}

static void check_finite(int n) {
    double x[SIDE];
    FOR(i, n) x[i] = v[0][i] * 1.7e308;
    expect("all_finite", set->all_finite(n, x), 1);
    FOR(i, n) {
        x[i] = i % 2 ? NAN : -INFINITY;
        expect("all_finite", set->all_finite(n, x), 0);
        x[i] = 0;
    }
}

static int padded(int n) { return (n + NCG_PAD - 1) / NCG_PAD * NCG_PAD; }

static void check_advance(const double *columns, int m, int n, int tall) {
    double x[SIDE], residual[SIDE], previous[SIDE] = {0}, d[SIDE] = {0}, g[SIDE] = {0}, y[SIDE];
    FOR(i, SIDE) x[i] = residual[i] = v[0][i];
    FOR(j, n) previous[j] = v[1][j], d[j] = v[2][j];
    const ncg_descent descent = {columns, d, x, residual, v[3], v[4], m, n, tall, 3, 5};
    ncg_products products;
    set->advance(&descent, 0.7, previous, g, &products);
    FOR(i, tall) expect("advance, residual", residual[i], v[0][i] + 3.5 * v[3][i]);
    FOR(j, padded(n)) {
        expect("advance, x", x[j], v[0][j] + 0.7 * d[j]);
        expect("advance, gradient", g[j], 3 * dot(tall, v[4], columns + j * tall));
        y[j] = g[j] - previous[j];
    }
    expect("advance, gg", products.gg, dot(n, g, g));
    expect("advance, gy", products.gy, dot(n, g, y));
    expect("advance, yy", products.yy, dot(n, y, y));
    expect("advance, dy", products.dy, dot(n, d, y));
}

static void check_packed(int rows, int columns) {
    const int tall = padded(rows);
    double turned[SIDE * SIDE] = {0}, out[SIDE];
    set->pack(M, rows, columns, STRIDE, turned, tall);
    FOR(i, tall) FOR(j, padded(columns))
        expect("pack", turned[j * tall + i], i < rows && j < columns ? M[i * STRIDE + j] : 0);
    set->packed(turned, columns, tall, v[0], out);
    FOR(i, rows) expect("packed", out[i], dot(columns, v[0], M + i * STRIDE));
    set->packed_dots(turned, columns, tall, v[0], 3, out);
    FOR(j, columns) expect("packed_dots", out[j], 3 * dot(rows, v[0], turned + j * tall));
    check_advance(turned, rows, columns, tall);
    set->rank_one(turned, columns, tall, v[0], v[1]);
    FOR(i, rows) FOR(j, columns)
        expect("rank_one", turned[j * tall + i], M[i * STRIDE + j] + v[0][j] * v[1][i]);
}

/* Outputs start at 1, since the kernels add to them, and must stay 1 past their end. A vector
 * must get the same bits alone as among others. */
static void check_dense(const ncg_dense *dense, const void *matrix, int rows, int columns,
                        int count) {
    double dots[2 * VECTORS][SIDE], combined[2 * VECTORS][SIDE];
    double *to_dots[2 * VECTORS], *to_combined[2 * VECTORS];
    const double *vectors[VECTORS];
    FOR(k, 2 * VECTORS) {
        vectors[k % VECTORS] = v[k % VECTORS], to_dots[k] = dots[k], to_combined[k] = combined[k];
        FOR(i, SIDE) dots[k][i] = combined[k][i] = 1;
    }
    dense->dots(matrix, rows, columns, STRIDE, 64, count, vectors, to_dots);
    dense->combine(matrix, rows, columns, STRIDE, 64, count, vectors, to_combined);
    FOR(k, count) {
        dense->dots(matrix, rows, columns, STRIDE, 0, 1, vectors + k, to_dots + VECTORS + k);
        dense->combine(matrix, rows, columns, STRIDE, 0, 1, vectors + k, to_combined + VECTORS + k);
        FOR(i, SIDE) {
            double sum = 1;
            if (i < columns) FOR(r, rows) sum += v[k][r] * M[r * STRIDE + i];
            expect("combine", combined[k][i], sum);
            expect("dots", dots[k][i], i < rows ? 1 + dot(columns, M + i * STRIDE, v[k]) : 1);
            expect("combine alone", combined[k][i] == combined[VECTORS + k][i], 1);
            expect("dots alone", dots[k][i] == dots[VECTORS + k][i], 1);
        }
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

static derivatives cauchy(double t) {
    double u = 1 + t * t;
    return (derivatives){log1p(t * t), 2 * t / u, (2 - 2 * t * t) / (u * u)};
}

static void check_weigh(double (*weigh)(const ncg_terms *, double), derivatives (*rho)(double),
                        double gain) {
    for (int length = NCG_PAD; length <= SIDE; length += NCG_PAD) FOR(is_wild, 2) {
        double residual[SIDE] = {0}, weights[SIDE], bends[SIDE], influence[SIDE], sum = 0;
        FOR(i, length) residual[i] = v[0][i] * (is_wild && i % 5 ? 1e200 : 1);
        const double got = weigh(&(ncg_terms){length, residual, weights, bends, influence}, 0.7);
        FOR(i, length) {
            const derivatives there = rho(residual[i] / 0.7);
            expect("weigh, residual", residual[i], is_wild && i % 5 ? copysign(7e29, v[0][i]) : v[0][i]);
            expect("weigh, weight", gain * weights[i] * residual[i] / 0.7, there.slope);
            expect("weigh, influence", gain * influence[i] / 0.7, there.slope);
            expect("weigh, bend", gain * bends[i], there.bend);
            sum += there.value;
        }
        expect("weigh", got, sum);
    }
}

/* The step must solve the damped normal equations. */
static void check_least_squares(int n, int length, const double *weights) {
    static double gram[SIDE * SIDE], triangle[SIDE * (SIDE + 1)];
    double squares[SIDE], gradient[SIDE], scratch[SIDE], step[SIDE], fall = 0;
    const ncg_columns J = {M, n, length, STRIDE};
    set->squares(&J, squares);
    set->gram(&J, weights, v[0], scratch, gram, gradient);
    FOR(j, n) {
        const double *column = M + j * STRIDE;
        expect("squares", squares[j], dot(length, column, column));
        expect("gram, projection", gradient[j], dot(length, column, v[0]));
        FOR(i, length) scratch[i] = column[i] * (weights ? weights[i] : 1);
        FOR(k, n) expect("gram", gram[j * n + k], dot(length, scratch, M + k * STRIDE));
    }
    if (weights) return;
    expect("cholesky, singular", set->cholesky(triangle, n, gram, gradient, 0, NULL), n <= length);
    expect("cholesky", set->cholesky(triangle, n, gram, gradient, 0.5, squares), 1);
    set->solve(triangle, n, step);
    FOR(j, n) {
        expect("solve", dot(n, gram + j * n, step) + 0.5 * squares[j] * step[j], -gradient[j]);
        fall -= gradient[j] * step[j] / 2;
    }
    expect("reduction", set->reduction(triangle, n, step), fall);
}

static void check_padding(int n) {
    double x[SIDE + 1];
    FOR(i, SIDE + 1) x[i] = i < n ? v[0][i] : NAN;
    set->clear_padding(n, x);
    FOR(i, SIDE + 1) expect("clear_padding", x[i], i < n ? v[0][i] : i < padded(n) ? 0 : NAN);
}

static void check_loss(const ncg_loss *loss, derivatives (*rho)(double), const double *weights) {
    const double *shift = v[1], step = 0.6;
    double residual[SIDE], influence[SIDE], same[SIDE];
    double value = 0, slope = 0, bend = 0, secant = 0;
    FOR(i, SIDE) residual[i] = 1.7 * v[0][i];
    const ncg_line line = {residual, shift, weights};
    ncg_sums values = loss->value(&line, NCG_LOSS_PAD, SIDE, step, same);
    ncg_sums slopes = loss->slope(&line, NCG_LOSS_PAD, SIDE, step, influence);
    ncg_sums bends = loss->curvature(&line, NCG_LOSS_PAD, SIDE);
    for (int i = NCG_LOSS_PAD; i < SIDE; i++) {
        double weight = weights ? weights[i] : 1, t = residual[i];
        derivatives here = rho(t), there = rho(t + step * shift[i]);
        expect("influence", loss->gain * influence[i - NCG_LOSS_PAD], weight * there.slope);
        expect("influence with a value", same[i - NCG_LOSS_PAD], influence[i - NCG_LOSS_PAD]);
        value += weight * there.value;
        slope += weight * there.slope * shift[i];
        bend += weight * here.bend * shift[i] * shift[i];
        secant += weight * here.slope / t * shift[i] * shift[i];
    }
    double values_of[SIDE], weights_of[SIDE], bends_of[SIDE];
    loss->terms(SIDE, residual, step, values_of, weights_of, bends_of);
    FOR(i, SIDE) {
        const derivatives there = rho(step * residual[i]);
        expect("term", values_of[i], there.value);
        expect("term's weight", loss->gain * weights_of[i] * step * residual[i], there.slope);
        expect("term's bend", loss->gain * bends_of[i], there.bend);
    }
    check_weigh(loss->weigh, rho, loss->gain);
    expect("value", values.first, value);
    expect("value with slope", slopes.first, value);
    expect("slope", loss->gain * slopes.second, slope);
    expect("curvature", loss->gain * bends.first, bend);
    expect("secant curvature", loss->gain * bends.second, secant);
    expect("NaN", loss->value(&line, 0, SIDE, NAN, influence).first, NAN);
}

/* Each lane has its own k rows. A heavy diagonal stands in for the choice of pivots. */
static double entry(int lane, int i, int j) { return M[(i + lane) * STRIDE + j] + 9 * (i == j); }

static void check_fits(int k) {
    static double slopes[SIDE * SIDE][NCG_BUNDLE], row[SIDE][NCG_BUNDLE], errors[SIDE][NCG_BUNDLE];
    ncg_fits fits = {*slopes, *row, *errors, k, 0};
    FOR(i, k + 1) {
        fits.rows = i;
        FOR(lane, NCG_BUNDLE) FOR(c, k + 1) row[c][lane] = entry(lane, i, c);
        FOR(again, 2) {
            (i && !again ? set->take_row : set->try_row)(&fits);
            FOR(lane, NCG_BUNDLE) for (int c = i; c <= k; c++) {
                double error = row[c][lane];
                FOR(j, i) error -= slopes[c * k + j][lane] * row[j][lane];
                expect("errors of a row", errors[c][lane], error);
            }
        }
    }
    FOR(lane, NCG_BUNDLE) FOR(i, k) {
        double fitted = 0;
        FOR(j, k) fitted += slopes[k * k + j][lane] * entry(lane, i, j);
        expect("take_row", fitted, entry(lane, i, k));
    }
}

static void check_score(int m, int k) {
    double Z[SIDE * SIDE] = {0}, y[SIDE] = {0}, losses[NCG_BUNDLE], slopes[NCG_BUNDLE];
    const double *x = M, factor = 0.4;
    FOR(i, m) y[i] = v[0][i];
    FOR(i, m) FOR(j, k) Z[i * SIDE + j] = M[i * STRIDE + j];
    set->score(Z, y, m, k, SIDE, x, factor, losses, slopes);
    FOR(lane, NCG_BUNDLE) {
        double loss = 0, slope = 0;
        FOR(i, m) {
            double t = factor * y[i];
            FOR(j, k) t -= factor * Z[i * SIDE + j] * x[j * NCG_BUNDLE + lane];
            loss += tukey(t).value;
            slope += tukey(t).slope * t;
        }
        expect("score, loss", losses[lane], loss);
        expect("score, slope", set->tukey.gain * slopes[lane], slope);
    }
}

static double operate(int operation, double a, double b, double c) {
    const double all[NCG_LOOPS] = {a + b, a - b, a * b, a / b, a < b, a <= b, a == b,
                                   a == 0 || b == 0 ? 0 : a * b, a != 0 ? b : c, a};
    return all[operation];
}

static void check_loops(ptrdiff_t n) {
    const double odd[] = {0, 1.5, -2, INFINITY, NAN};
    double in[3][SIDE], out[SIDE + 1];
    FOR(i, SIDE) in[0][i] = odd[(i + n) % 5], in[1][i] = odd[(i / 5 + n) % 5], in[2][i] = v[0][i];
    FOR(operation, NCG_COPY + 1) FOR(vectors, 8) {
        const ptrdiff_t s[3] = {vectors & 1, vectors >> 1 & 1, vectors >> 2};
        const ptrdiff_t strides[4] = {8 * s[0], 8 * s[1], operation == NCG_WHERE ? 8 * s[2] : 8, 8};
        char *operands[4] = {(char *)in[0], (char *)(operation == NCG_COPY ? out : in[1]),
                             (char *)(operation == NCG_WHERE ? in[2] : out), (char *)out};
        out[n] = 7;
        set->loops[operation](operands, &n, strides, NULL);
        FOR(i, n) {
            double want = operate(operation, in[0][i * s[0]], in[1][i * s[1]], in[2][i * s[2]]);
            expect("loops", out[i] == want || (isnan(out[i]) && isnan(want)), 1);
        }
        expect("loops, past the end", out[n], 7);
    }
}

static void check_function(int operation, double (*function)(double), ptrdiff_t n) {
    const double odd[] = {0, -800, -INFINITY, NAN, -1e9};
    const ptrdiff_t strides[2] = {8, 8};
    double in[SIDE], out[SIDE + 1];
    char *operands[2] = {(char *)in, (char *)out};
    FOR(i, SIDE) in[i] = i % 7 == 6 ? odd[i / 7 % 5] : 50 * v[0][i];
    out[n] = 7;
    set->loops[operation](operands, &n, strides, NULL);
    FOR(i, n) expect("functions", out[i], function(in[i]));
    expect("functions, past the end", out[n], 7);
}

int main(void) {
    const int sizes[] = {1, 2, 3, 7, 8, 9, 16, 17, 24, 30, 60, SIDE}, count = sizeof sizes / sizeof *sizes;
    srand(1);
    FOR(i, SIDE * STRIDE) M[i] = M32[i] = (float)(2.0 * rand() / RAND_MAX - 1);
    FOR(k, VECTORS) FOR(i, SIDE) v[k][i] = 2.0 * rand() / RAND_MAX - 1;
    for (int rank = 0; (set = ncg_supported(rank)); rank++) {
        printf("checking %s\n", set->name);
        for (int n = NCG_PAD; n <= SIDE; n += NCG_PAD) check_vectors(n);
        FOR(i, count) {
            const int n = sizes[i] == 1 ? 1 : padded(sizes[i]);
            check_finite(sizes[i]);
            check_padding(sizes[i]);
            check_loops(n);
            check_function(NCG_SIN, sin, n);
            check_function(NCG_COS, cos, n);
            check_function(NCG_EXP, exp, n);
            FOR(columns, 10) FOR(weighted, 2)
                check_least_squares(columns + 1, padded(sizes[i]), weighted ? v[2] : NULL);
        }
        check_weigh(set->cauchy, cauchy, 2);
        FOR(i, count) if (sizes[i] + NCG_BUNDLE < SIDE) check_fits(sizes[i]);
        FOR(i, count) FOR(j, count) {
            check_score(sizes[i], sizes[j]);
            check_packed(sizes[i], sizes[j]);
            for (int together = 2; together <= VECTORS; together++) {
                check_dense(&set->float64, M, sizes[i], sizes[j], together);
                check_dense(&set->float32, M32, sizes[i], sizes[j], together);
            }
        }
        FOR(weighted, 2) {
            check_loss(&set->biweight, biweight, weighted ? v[2] : NULL);
            check_loss(&set->tukey, tukey, weighted ? v[2] : NULL);
        }
    }
    printf("kernels: %ld passed, %ld failed\n", passed, failed);
    return failed != 0;
}
