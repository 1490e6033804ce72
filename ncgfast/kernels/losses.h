/* The two losses, each scaled to rise from 0 to 1, on four vectors at a time. */

/* rho, rho'/t and rho''. Inlining drops what a kernel does not use. */
typedef struct { vec t[4], value[4], weight[4], bend[4]; } terms;

/* t^2 / (1 + t^2). Division is slow, so one serves four vectors; the clamp keeps their product
 * finite, and lies far past the point where rho rounds to 1. */
INLINE void biweight(terms *z) {
    vec square[4], u[4];
    EACH(k, 4) {
        square[k] = at_most(splat(1e74), mul(z->t[k], z->t[k]));
        z->t[k] = at_least(splat(-1e37), at_most(splat(1e37), z->t[k]));
        u[k] = add(square[k], splat(1));
    }
    vec pairs[2] = {mul(u[0], u[1]), mul(u[2], u[3])};
    vec all = divide(splat(1), mul(pairs[0], pairs[1]));
    EACH(k, 4) {
        vec inverse = mul(mul(all, pairs[1 - k / 2]), u[k ^ 1]);
        z->value[k] = mul(square[k], inverse);
        z->weight[k] = mul(add(inverse, inverse), inverse);
        z->bend[k] = mul(z->weight[k], madd(splat(4), inverse, splat(-3)));
    }
}

/* 1 - (1 - t^2)^3 within [-1, 1], expanded so that small values keep their precision. */
INLINE void tukey(terms *z) {
    EACH(k, 4) {
        vec square = at_most(splat(1), mul(z->t[k], z->t[k])), rest = sub(splat(1), square);
        z->t[k] = at_least(splat(-1), at_most(splat(1), z->t[k]));
        vec six = mul(splat(6), rest);
        z->value[k] = mul(square, madd(square, sub(square, splat(3)), splat(3)));
        z->weight[k] = mul(six, rest);
        z->bend[k] = mul(six, madd(splat(-5), square, splat(1)));
    }
}

enum { VALUE, SLOPE, CURVATURE };

INLINE void loss_sums(const ncg_line *line, ptrdiff_t first, ptrdiff_t last, double step,
                      double *influence, double *sums, const int is_tukey, const int want,
                      const int weighted) {
    const double *residual = line->residual, *shift = line->shift, *weights = line->weights;
    const vec inverse_width = splat(line->inverse_width);
    vec one[2] = {splat(0), splat(0)}, two[2] = {splat(0), splat(0)};
    for (ptrdiff_t i = first; i < last; i += 4 * W) {
        terms z;
        vec s[4];
        EACH(k, 4) {
            vec r = load(residual + i + k * W);
            s[k] = load(shift + i + k * W);
            z.t[k] = mul(want == CURVATURE ? r : madd(splat(step), s[k], r), inverse_width);
        }
        if (is_tukey) tukey(&z); else biweight(&z);
        EACH(k, 4) {
            vec w = weighted ? load(weights + i + k * W) : splat(1);
            if (want == CURVATURE) {
                vec square = mul(mul(s[k], s[k]), w);
                one[k % 2] = madd(z.bend[k], square, one[k % 2]);
                two[k % 2] = madd(z.weight[k], square, two[k % 2]);
            } else {
                one[k % 2] = madd(w, z.value[k], one[k % 2]);
            }
            if (want == SLOPE) {
                vec pull = mul(z.weight[k], z.t[k]);
                if (weighted) pull = mul(pull, w);
                store(influence + i + k * W, pull);
                two[k % 2] = madd(pull, s[k], two[k % 2]);
            }
        }
    }
    sums[0] = total(add(one[0], one[1]));
    if (want != VALUE) sums[1] = total(add(two[0], two[1]));
}

#define SUMS(step, influence, is_tukey, want) \
    if (line->weights) loss_sums(line, first, last, step, influence, sums, is_tukey, want, 1); \
    else loss_sums(line, first, last, step, influence, sums, is_tukey, want, 0);
#define ROWS const ncg_line *line, ptrdiff_t first, ptrdiff_t last
#define LOSS(name, is_tukey) \
    KERNEL double name##_value(ROWS, double step) { \
        double sums[2]; \
        SUMS(step, NULL, is_tukey, VALUE) \
        return sums[0]; \
    } \
    KERNEL void name##_slope(ROWS, double step, double *influence, double *sums) { \
        SUMS(step, influence, is_tukey, SLOPE) \
    } \
    KERNEL void name##_curvature(ROWS, double *sums) { SUMS(0, NULL, is_tukey, CURVATURE) }
LOSS(biweight, 0)
LOSS(tukey, 1)
