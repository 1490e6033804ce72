/* Sines, cosines and exponentials, to about one unit in the last place. NumPy takes the first two
 * one at a time; and the last too, without AVX-512 or where it underflows. */

#include <math.h>

/* Up to this size, whole quarter turns times each of the first two parts of pi / 2 are exact.
 * Larger angles go to the C library, and so does 0, whose sign the reduction would lose. */
#define IS_UNUSUAL(x) (!(fabs(x) < 1e6) | (x == 0))

INLINE double nearest(double x) { return x + 0x1.8p52 - 0x1.8p52; }

/* The sine of x plus so many quarter turns: Cody and Waite's reduction, and Taylor's series. */
INLINE double sine(double x, const int quarters) {
    const double k = nearest(x * 0.6366197723675814);
    const double r = fused(k, -0x1.3198a2e037073p-69,
                           fused(k, -0x1.0b4611a6p-34, fused(k, -0x1.921fb544p0, x)));
    const double z = r * r, quadrant = k + quarters - 4 * nearest((k + quarters) / 4 - 0.375);
    double odd = 0, even = 0, factorial = 355687428096000; /* of 17 */
#pragma GCC unroll 8
    for (int n = 17; n > 1; n -= 2) {
        odd = fused(odd, -z, 1 / factorial);
        even = fused(even, -z, n / factorial);
        factorial /= n * (n - 1);
    }
    const double sin_r = fused(r * z, -odd, r), cos_r = fused(z, -even, 1);
    return (fabs(quadrant - 2) == 1 ? cos_r : sin_r) * (quadrant < 2 ? 1.0 : -1.0);
}

INLINE void sines(const int quarters, char **operands, ptrdiff_t n) {
    const double *x = (double *)operands[0];
    double *__restrict out = (double *)operands[1];
    ptrdiff_t unusual = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        out[i] = sine(x[i], quarters);
        unusual += IS_UNUSUAL(x[i]);
    }
    for (ptrdiff_t i = 0; unusual && i < n; i++)
        if (IS_UNUSUAL(x[i])) out[i] = quarters ? cos(x[i]) : sin(x[i]);
}

#define SINES(name, quarters) \
    KERNEL void loop_##name(char **operands, const ptrdiff_t *n, const ptrdiff_t *strides, \
                            void *unused) { \
        (void)strides, (void)unused; \
        sines(quarters, operands, *n); \
    }
SINES(SIN, 0) SINES(COS, 1)

INLINE vec rounded(vec x) { return sub(add(x, splat(0x1.8p52)), splat(0x1.8p52)); }

#ifndef times_two_to
/* In two halves, as 2^k itself may lie beyond the normal numbers. */
INLINE vec times_two_to(vec x, vec k) {
    const vec half = rounded(mul(k, splat(0.5))), bias = splat(0x1p52 + 1023);
    return mul(mul(x, shifted(add(half, bias))), shifted(add(sub(k, half), bias)));
}
#endif

INLINE vec exponential(vec x) {
    const vec is_not_zero = above(x, splat(-746)); /* an underflow would be slow */
    x = mul(at_least(splat(-746), at_most(splat(710), x)), is_not_zero);
    const vec k = rounded(mul(x, splat(1.4426950408889634)));
    const vec r = madd(k, splat(-0x1.a39ef35793c76p-33), madd(k, splat(-0x1.62e42feep-1), x));
    const vec z = mul(r, r);
    double factorial = 6227020800; /* of 13 */
    vec odd = splat(1 / factorial), even = splat(13 / factorial);
    EACH(term, 5) {
        const int n = 11 - 2 * term;
        factorial /= (n + 2) * (n + 1);
        odd = madd(odd, z, splat(1 / factorial));
        even = madd(even, z, splat(n / factorial));
    }
    return times_two_to(add(is_not_zero, madd(madd(odd, r, even), z, r)), k);
}

KERNEL void loop_EXP(char **operands, const ptrdiff_t *n, const ptrdiff_t *strides, void *unused) {
    const double *x = (double *)operands[0];
    double *out = (double *)operands[1];
    const ptrdiff_t count = *n;
    (void)strides, (void)unused;
    if (count == 1) out[0] = exp(x[0]);
    else for (ptrdiff_t i = 0; i < count; i += W) store(out + i, exponential(load(x + i)));
}
