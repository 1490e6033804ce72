/* Vector kernels: one table of functions for each instruction set.
 *
 * A "padded" array has a length that is a multiple of NCG_PAD (NCG_LOSS_PAD for the losses), with
 * zeros past its end. No kernel needs aligned pointers. */
#ifndef NCG_KERNELS_H
#define NCG_KERNELS_H

#include <stddef.h>

/* Bring a line into the second-level cache. Any address is safe. */
#if defined(__GNUC__)
#define NCG_PREFETCH(address) __builtin_prefetch((const void *)(address), 0, 2)
#else
#define NCG_PREFETCH(address)
#endif

enum { NCG_PAD = 8, NCG_LOSS_PAD = 32 };

/* With g the new gradient, h the old one, y = g - h, and d the direction. */
typedef struct { double gg, gh, gy, yy, dy; } ncg_products;

/* The points t = (residual + step shift) / width. weights may be NULL. */
typedef struct {
    const double *residual, *shift, *weights;
    double inverse_width;
} ncg_line;

/* Sums over rows [first, last) of a loss rho(t) that rises from 0 to 1. */
typedef struct {
    double (*value)(const ncg_line *, ptrdiff_t first, ptrdiff_t last, double step);
    /* sums = {rho, rho' shift}; influence = weights rho'. */
    void (*slope)(const ncg_line *, ptrdiff_t first, ptrdiff_t last, double step,
                  double *influence, double *sums);
    /* At step 0: sums = {rho'' shift^2, rho'/t shift^2}. */
    void (*curvature)(const ncg_line *, ptrdiff_t first, ptrdiff_t last, double *sums);
} ncg_loss;

/* A matrix M with contiguous rows, `stride` elements apart, of any size. Each call serves
 * `count` pairs of v and out. */
typedef struct {
    /* out[i] += M[i, :] . v */
    void (*dots)(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 ptrdiff_t count, const double *const *v, double *const *out);
    /* out += sum_i v[i] M[i, :] */
    void (*combine)(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                    ptrdiff_t count, const double *const *v, double *const *out);
} ncg_dense;

typedef struct {
    const char *name;
    /* On padded vectors. */
    double (*dot)(ptrdiff_t n, const double *x, const double *y);
    /* out = a x + b y, which may overwrite either. */
    void (*blend)(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out);
    /* out = a x + b y; sums = {out . probe, out . out}. */
    void (*blend_dots)(ptrdiff_t n, double a, const double *x, double b, const double *y,
                       double *out, const double *probe, double *sums);
    void (*products)(ptrdiff_t n, const double *g, const double *h, const double *d,
                     ncg_products *out);
    /* Copy M, and its transpose, into zeroed matrices with padded rows. */
    void (*pack)(const double *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 double *same, double *turned);
    /* out = factor sum_i v[i] M[i, :], where M has padded rows of `columns` elements. */
    void (*packed)(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                   double factor, double *out);
    /* M[i, :] += u[i] v, with M as above. */
    void (*rank_one)(double *M, ptrdiff_t rows, ptrdiff_t columns, const double *u,
                     const double *v);
    ncg_dense float64, float32;
    ncg_loss biweight, tukey;
} ncg_kernels;

/* The sets that this processor can run, best first; NULL past the last. */
const ncg_kernels *ncg_supported(int rank);

#endif
