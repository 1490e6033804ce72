/* The two losses, each scaled to rise from 0 to 1; and Cauchy's, with which curves start. */

#include <math.h>

/* rho is base times rest. The others are rho', rho'/t and rho'', each over rho''(0). Inlining
 * drops what a kernel does not use. */
typedef struct { vec base, rest, pull, weight, bend; } terms;

/* A formula gives the terms at t[k]. It may share work among the four vectors. */
typedef terms formula(const vec t[4], int k);

/* t^2 / (1 + t^2). Division is slow, so one serves all four; the clamp keeps their product
 * finite, and lies far past the point where rho rounds to 1. */
INLINE terms biweight(const vec unclamped[4], int k) {
    vec t[4], u[4];
    EACH(j, 4) {
        t[j] = at_least(splat(-1e37), at_most(splat(1e37), unclamped[j]));
        u[j] = madd(t[j], t[j], splat(1));
    }
    const vec pairs[2] = {mul(u[0], u[1]), mul(u[2], u[3])};
    const vec all = divide(splat(1), mul(pairs[0], pairs[1]));
    const vec inverse = mul(all, mul(pairs[1 - k / 2], u[k ^ 1]));
    const vec ratio = mul(t[k], inverse), weight = mul(inverse, inverse);
    const vec bend = mul(weight, madd(splat(4), inverse, splat(-3)));
    return (terms){t[k], ratio, mul(ratio, inverse), weight, bend};
}

/* 1 - (1 - t^2)^3 within [-1, 1], factored so that small values keep their precision. */
INLINE terms tukey(const vec t[4], int k) {
    const vec square = at_most(splat(1), mul(t[k], t[k])), inside = sub(splat(1), square);
    const vec weight = mul(inside, inside), bend = mul(inside, madd(splat(-5), square, splat(1)));
    return (terms){square, add(sub(splat(2), square), weight), mul(weight, t[k]), weight, bend};
}

enum { VALUE, SLOPE, CURVATURE };

INLINE ncg_sums loss_sums(const ncg_line *line, ptrdiff_t first, ptrdiff_t last, double step,
                          double *influence, formula *const rho, const int want,
                          const int weighted) {
    const double *residual = line->residual, *shift = line->shift, *weights = line->weights;
    vec one[2] = {splat(0), splat(0)}, two[2] = {splat(0), splat(0)};
    for (ptrdiff_t i = first; i < last; i += 4 * W) {
        vec t[4];
        EACH(k, 4) {
            vec r = load(residual + i + k * W);
            t[k] = want == CURVATURE ? r : madd(splat(step), load(shift + i + k * W), r);
        }
        EACH(k, 4) {
            const terms z = rho(t, k);
            vec s = load(shift + i + k * W), w = weighted ? load(weights + i + k * W) : splat(1);
            if (want == CURVATURE) {
                vec square = mul(mul(s, s), w);
                one[k % 2] = madd(z.bend, square, one[k % 2]);
                two[k % 2] = madd(z.weight, square, two[k % 2]);
            } else {
                vec pull = mul(z.pull, w);
                store(influence + (i - first) + k * W, pull);
                one[k % 2] = madd(mul(z.base, w), z.rest, one[k % 2]);
                two[k % 2] = madd(pull, s, two[k % 2]);
            }
        }
    }
    return (ncg_sums){total(add(one[0], one[1])), want == VALUE ? 0 : total(add(two[0], two[1]))};
}

INLINE void loss_terms(ptrdiff_t length, const double *residual, double factor, double *values,
                       double *weights, double *bends, formula *const rho) {
    for (ptrdiff_t i = 0; i < length; i += 4 * W) {
        vec t[4];
        EACH(k, 4) t[k] = mul(splat(factor), load(residual + i + k * W));
        EACH(k, 4) {
            const terms z = rho(t, k);
            store(values + i + k * W, mul(z.base, z.rest));
            store(weights + i + k * W, z.weight);
            store(bends + i + k * W, z.bend);
        }
    }
}

/* In widths: a residual counts as no larger, so that a fill value overflows nothing. */
INLINE vec clamp_residual(double *residual, double width) {
    const vec r = at_least(splat(-1e30 * width), at_most(splat(1e30 * width), load(residual)));
    store(residual, r);
    return r;
}

INLINE double loss_weights(const ncg_terms *out, double width, formula *const rho) {
    vec sum = splat(0);
    for (ptrdiff_t i = 0; i < out->length; i += 4 * W) {
        vec r[4], t[4];
        EACH(k, 4) r[k] = clamp_residual(out->residual + i + k * W, width);
        EACH(k, 4) t[k] = mul(splat(1 / width), r[k]);
        EACH(k, 4) {
            const terms z = rho(t, k);
            sum = madd(z.base, z.rest, sum);
            store(out->weights + i + k * W, z.weight);
            store(out->bends + i + k * W, z.bend);
            store(out->influence + i + k * W, mul(z.weight, r[k]));
        }
    }
    return total(sum);
}

/* Cauchy's loss, log(1 + t^2), as the logarithm of products. Keeping each less 1 keeps its digits,
 * and it is started afresh before it can overflow. */
KERNEL double cauchy(const ncg_terms *out, double width) {
    double sum = 0, excess = 0, lanes[W];
    for (ptrdiff_t first = 0; first < out->length; first += 4 * W) {
        vec product = splat(0);
        for (ptrdiff_t i = first; i < first + 4 * W && i < out->length; i += W) {
            const vec r = clamp_residual(out->residual + i, width), t = mul(splat(1 / width), r);
            const vec z = mul(t, t), u = add(splat(1), z), weight = divide(splat(1), u);
            product = madd(product, u, z);
            store(out->weights + i, weight);
            store(out->bends + i, mul(weight, madd(splat(2), weight, splat(-1))));
            store(out->influence + i, mul(weight, r));
        }
        store(lanes, product);
        EACH(k, W) {
            if (excess > 1e60) sum += log1p(excess), excess = 0;
            excess = fused(excess, 1 + lanes[k], lanes[k]);
        }
    }
    return sum + (excess > 1 ? log(1 + excess) : log1p(excess));
}

#define SUMS(step, influence, rho, want) \
    return line->weights ? loss_sums(line, first, last, step, influence, rho, want, 1) \
                         : loss_sums(line, first, last, step, influence, rho, want, 0);
#define ROWS const ncg_line *line, ptrdiff_t first, ptrdiff_t last
#define LOSS(rho) \
    KERNEL ncg_sums rho##_value(ROWS, double step, double *out) { SUMS(step, out, rho, VALUE) } \
    KERNEL ncg_sums rho##_slope(ROWS, double step, double *out) { SUMS(step, out, rho, SLOPE) } \
    KERNEL ncg_sums rho##_curvature(ROWS) { SUMS(0, NULL, rho, CURVATURE) } \
    KERNEL void rho##_terms(ptrdiff_t length, const double *residual, double factor, \
                            double *values, double *weights, double *bends) { \
        loss_terms(length, residual, factor, values, weights, bends, rho); \
    } \
    KERNEL double rho##_weigh(const ncg_terms *out, double width) { \
        return loss_weights(out, width, rho); \
    }
LOSS(biweight)
LOSS(tukey)
