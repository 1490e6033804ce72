/* The two losses, each scaled to rise from 0 to 1, on four vectors at a time. */

/* rho is base times rest. The others are rho', rho'/t and rho'', each over rho''(0). Inlining
 * drops what a kernel does not use. */
typedef struct { vec t[4], base[4], rest[4], pull[4], weight[4], bend[4]; } terms;

/* t^2 / (1 + t^2). Division is slow, so one serves four vectors; the clamp keeps their product
 * finite, and lies far past the point where rho rounds to 1. */
INLINE void biweight(terms *z) {
    vec t[4], u[4];
    EACH(k, 4) {
        t[k] = at_least(splat(-1e37), at_most(splat(1e37), z->t[k]));
        u[k] = madd(t[k], t[k], splat(1));
    }
    vec pairs[2] = {mul(u[0], u[1]), mul(u[2], u[3])};
    vec all = divide(splat(1), mul(pairs[0], pairs[1]));
    EACH(k, 4) {
        vec inverse = mul(mul(all, pairs[1 - k / 2]), u[k ^ 1]);
        z->base[k] = t[k];
        z->rest[k] = mul(t[k], inverse);
        z->pull[k] = mul(z->rest[k], inverse);
        z->weight[k] = mul(inverse, inverse);
        z->bend[k] = mul(z->weight[k], madd(splat(4), inverse, splat(-3)));
    }
}

/* 1 - (1 - t^2)^3 within [-1, 1], factored so that small values keep their precision. */
INLINE void tukey(terms *z) {
    EACH(k, 4) {
        vec square = at_most(splat(1), mul(z->t[k], z->t[k])), inside = sub(splat(1), square);
        z->weight[k] = mul(inside, inside);
        z->base[k] = square;
        z->rest[k] = add(sub(splat(2), square), z->weight[k]);
        z->pull[k] = mul(z->weight[k], z->t[k]);
        z->bend[k] = mul(inside, madd(splat(-5), square, splat(1)));
    }
}

typedef void formula(terms *);

INLINE void loss_sums(const ncg_line *line, ptrdiff_t first, ptrdiff_t last, double step,
                      double *influence, double *sums, formula *const rho, const int curvature,
                      const int weighted) {
    const double *residual = line->residual, *shift = line->shift, *weights = line->weights;
    vec one[2] = {splat(0), splat(0)}, two[2] = {splat(0), splat(0)};
    for (ptrdiff_t i = first; i < last; i += 4 * W) {
        terms z;
        EACH(k, 4) {
            vec r = load(residual + i + k * W);
            z.t[k] = curvature ? r : madd(splat(step), load(shift + i + k * W), r);
        }
        rho(&z);
        EACH(k, 4) {
            vec s = load(shift + i + k * W), w = weighted ? load(weights + i + k * W) : splat(1);
            if (curvature) {
                vec square = mul(mul(s, s), w);
                one[k % 2] = madd(z.bend[k], square, one[k % 2]);
                two[k % 2] = madd(z.weight[k], square, two[k % 2]);
            } else {
                vec pull = mul(z.pull[k], w);
                store(influence + (i - first) + k * W, pull);
                one[k % 2] = madd(mul(z.base[k], w), z.rest[k], one[k % 2]);
                two[k % 2] = madd(pull, s, two[k % 2]);
            }
        }
    }
    sums[0] = total(add(one[0], one[1]));
    sums[1] = total(add(two[0], two[1]));
}

#define SUMS(step, influence, rho, curvature) \
    if (line->weights) loss_sums(line, first, last, step, influence, sums, rho, curvature, 1); \
    else loss_sums(line, first, last, step, influence, sums, rho, curvature, 0);
#define ROWS const ncg_line *line, ptrdiff_t first, ptrdiff_t last
#define LOSS(rho) \
    KERNEL void rho##_slope(ROWS, double step, double *influence, double *sums) { \
        SUMS(step, influence, rho, 0) \
    } \
    KERNEL void rho##_curvature(ROWS, double *sums) { SUMS(0, NULL, rho, 1) }
LOSS(biweight)
LOSS(tukey)
