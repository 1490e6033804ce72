/* Sines, cosines and exponentials, to about one unit in the last place. NumPy takes the first two
 * one at a time; and the last too, without AVX-512 or where it underflows. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* Up to this size, whole quarter turns times each of the first two parts of pi / 2 are exact.
 * Larger angles go to the C library, and so does 0, whose sign the reduction would lose. */
#define IS_UNUSUAL(x) (!(fabs(x) < 1e6) | (x == 0))

INLINE double nearest(double x) { return x + 0x1.8p52 - 0x1.8p52; }

/* The sine of x plus so many quarter turns: Cody and Waite's reduction, and Taylor's series. */
INLINE double sine(double x, const int quarters) {
    const double k = nearest(x * 0.6366197723675814);
    const double r = x - k * 0x1.921fb544p0 - k * 0x1.0b4611a6p-34 - k * 0x1.3198a2e037073p-69;
    const double z = r * r, quadrant = k + quarters - 4 * nearest((k + quarters) / 4 - 0.375);
    double odd = 0, even = 0, factorial = 355687428096000; /* of 17 */
#pragma GCC unroll 8
    for (int n = 17; n > 1; n -= 2) {
        odd = (1 / factorial - odd) * z;
        even = (n / factorial - even) * z;
        factorial /= n * (n - 1);
    }
    const double sin_r = r - r * odd, cos_r = 1 - even;
    const double is_odd = fabs(quadrant - 2) == 1 ? 1.0 : 0.0;
    return (is_odd * cos_r + (1 - is_odd) * sin_r) * (quadrant < 2 ? 1.0 : -1.0);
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

/* For a whole k of a normal number's exponents. */
INLINE double two_to(double k) {
    uint64_t bits;
    k += 0x1p52 + 1023;
    memcpy(&bits, &k, sizeof k);
    bits <<= 52;
    memcpy(&k, &bits, sizeof k);
    return k;
}

INLINE double exponential(double x) {
    const double is_not_zero = x < -746 ? 0.0 : 1.0;
    x = x < -746 ? 0.0 : x;
    x = x > 710 ? 710.0 : x;
    const double k = nearest(x * 1.4426950408889634), half = nearest(k / 2);
    const double r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, z = r * r;
    double odd = 0, even = 0, factorial = 6227020800; /* of 13 */
#pragma GCC unroll 6
    for (int n = 13; n > 1; n -= 2) {
        odd = (1 / factorial + odd) * z;
        even = (n / factorial + even) * z;
        factorial /= n * (n - 1);
    }
    return (1 + (r + (r * odd + even))) * is_not_zero * two_to(half) * two_to(k - half);
}

KERNEL void loop_EXP(char **operands, const ptrdiff_t *n, const ptrdiff_t *strides, void *unused) {
    const double *x = (double *)operands[0];
    double *__restrict out = (double *)operands[1];
    (void)strides, (void)unused;
    for (ptrdiff_t i = 0, count = *n; i < count; i++) out[i] = exponential(x[i]);
}
