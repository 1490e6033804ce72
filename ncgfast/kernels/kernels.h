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

enum { NCG_PAD = 8, NCG_LOSS_PAD = 32, NCG_BUNDLE = 8 };

/* The inverse of a smaller pivot may overflow. */
#define NCG_TINY 1e-290

/* Two sums, which come back in registers. */
typedef struct { double first, second; } ncg_sums;

/* With g the new gradient, y its change, and d the direction. */
typedef struct { double gg, gy, yy, dy; } ncg_products;

/* The points t = residual + step shift, where residual is finite. weights may be NULL. */
typedef struct { const double *residual, *shift, *weights; } ncg_line;

typedef ncg_sums ncg_trial(const ncg_line *, ptrdiff_t first, ptrdiff_t last, double step,
                           double *influence);

/* At each t = residual / width: rho'/t, rho'', and the first times the residual, which is clamped. */
typedef struct { ptrdiff_t length; double *residual, *weights, *bends, *influence; } ncg_terms;

/* The padded columns of a matrix J, which start `stride` apart. */
typedef struct { double *entries; ptrdiff_t count, length, stride; } ncg_columns;

/* Weighted sums over rows [first, last) of a loss rho(t) that rises from 0 to 1. `first` is a
 * multiple of NCG_LOSS_PAD. Derivatives come divided by `gain`, which is rho''(0). */
typedef struct {
    /* {rho, 0} and {rho, rho' shift}. Both set influence[i - first] = weights rho', padded. */
    ncg_trial *value, *slope;
    /* At step 0: {rho'' shift^2, rho'/t shift^2}. */
    ncg_sums (*curvature)(const ncg_line *, ptrdiff_t first, ptrdiff_t last);
    /* rho, rho'/t and rho'' at each t = factor residual, unweighted. `length` is padded. */
    void (*terms)(ptrdiff_t length, const double *residual, double factor, double *rho,
                  double *weights, double *bends);
    /* Sets the terms, and returns the sum of rho. Its arrays are padded for the losses. */
    double (*weigh)(const ncg_terms *, double width);
    double gain;
} ncg_loss;

/* A regression on a packed A: n columns of `tall` entries. Its gradient is factor A' influence. */
typedef struct {
    const double *columns, *direction;
    double *x, *residual, *shift, *influence;
    ptrdiff_t m, n, tall;
    double factor, inverse_width;
} ncg_descent;

/* A matrix M with contiguous rows, `stride` elements apart, of any size. Each call serves
 * `count` pairs of v and out, of which those that run along a row are padded. It prefetches from
 * `ahead` bytes past M on, since the hardware loses track of many or short rows. */
typedef struct {
    /* out[i] += M[i, :] . v */
    void (*dots)(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 ptrdiff_t ahead, ptrdiff_t count, const double *const *v, double *const *out);
    /* out += sum_i v[i] M[i, :] */
    void (*combine)(const void *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                    ptrdiff_t ahead, ptrdiff_t count, const double *const *v, double *const *out);
} ncg_dense;

/* A bundle holds one number from each of NCG_BUNDLE problems; these arrays are of bundles.
 * Each problem has k + 1 columns. On `rows` rows, the first `rows` columns fit each later column c
 * exactly, with the slopes that start at bundle c k. `row` and `errors` have a bundle a column. */
typedef struct {
    double *slopes, *row, *errors;
    ptrdiff_t k, rows;
} ncg_fits;

/* An inner loop as NumPy has them, of doubles. n is 1 or padded. An operand's stride is 8 or 0,
 * and the result is contiguous and overlaps none.
 * A test gives 0 or 1. In TIMES, 0 wins over infinity and NaN. */
typedef void ncg_loop(char **operands, const ptrdiff_t *n, const ptrdiff_t *strides, void *unused);
enum { NCG_ADD, NCG_SUBTRACT, NCG_MULTIPLY, NCG_DIVIDE, NCG_LESS, NCG_LESS_EQUAL, NCG_EQUAL,
       NCG_TIMES, NCG_WHERE, NCG_COPY, NCG_SIN, NCG_COS, NCG_EXP, NCG_LOOPS };

typedef struct {
    const char *name;
    int (*all_finite)(ptrdiff_t n, const double *x);

    /* On padded vectors. Only `dot` needs n itself to be padded. */
    double (*dot)(ptrdiff_t n, const double *x, const double *y);
    /* The greatest |x[i]|, which must not be NaN. */
    double (*largest)(ptrdiff_t n, const double *x);
    /* How many |x[i]| exceed limit + limits[i]. `limits` may be NULL. */
    ptrdiff_t (*count_above)(ptrdiff_t n, const double *x, double limit, const double *limits);
    /* out = x y, by element, which may overwrite either. */
    void (*multiply)(ptrdiff_t n, const double *x, const double *y, double *out);
    /* out = a x + b y, which may overwrite either. */
    void (*blend)(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out);
    /* out = beta d - z; returns {out . g, out . out}. */
    ncg_sums (*turn)(ptrdiff_t n, double beta, const double *d, const double *z, const double *g,
                     double *out);
    void (*products)(ptrdiff_t n, const double *g, const double *h, const double *d,
                     ncg_products *out);
    void (*clear_padding)(ptrdiff_t n, double *x);

    /* The square of each column's norm. `out` is padded. */
    void (*squares)(const ncg_columns *, double *out);
    /* J' diag(weights) J, and J' v. `weights` may be NULL, and `scratch` is as long as a column. */
    void (*gram)(const ncg_columns *, const double *weights, const double *v, double *scratch,
                 double *out, double *projection);
    /* The triangle of gram + damping diag(metric). False if that has lost too many digits. */
    int (*cholesky)(double *triangle, ptrdiff_t n, const double *gram, const double *gradient,
                    double damping, const double *metric);
    void (*solve)(const double *triangle, ptrdiff_t n, double *out);
    /* Of half the triangle's sum of squares, from 0 to that step. */
    double (*reduction)(const double *triangle, ptrdiff_t n, const double *step);
    /* As a loss's `weigh`, for log(1 + t^2), whose gain is 2. */
    double (*cauchy)(const ncg_terms *, double width);

    /* A packed matrix has padded rows of `columns` entries, and a padded number of rows. */
    /* Write the transpose of M into a packed matrix with rows of `tall` entries. */
    void (*pack)(const double *M, ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t stride,
                 double *turned, ptrdiff_t tall);
    /* out = sum_i v[i] M[i, :] */
    void (*packed)(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                   double *out);
    /* out[i] = factor M[i, :] . v */
    void (*packed_dots)(const double *M, ptrdiff_t rows, ptrdiff_t columns, const double *v,
                        double factor, double *out);
    /* x += step direction; residual += step inverse_width shift; the gradient, and its products. */
    void (*advance)(const ncg_descent *, double step, const double *previous, double *gradient,
                    ncg_products *out);
    /* M[i, :] += u[i] v */
    void (*rank_one)(double *M, ptrdiff_t rows, ptrdiff_t columns, const double *u,
                     const double *v);

    /* Set errors[c] to what the fit of column c leaves of row[c], for rows <= c <= k. */
    void (*try_row)(const ncg_fits *);
    /* Make the fits exact on the row last tried, which `rows` now counts. Then try `row`. */
    void (*take_row)(const ncg_fits *);
    /* Bundles of the sums of Tukey's rho(t) and rho'(t) t / gain, at t = factor (y - Z x).
     * x is k bundles. y is padded, as is the number of rows of Z, which start `stride` apart. */
    void (*score)(const double *Z, const double *y, ptrdiff_t m, ptrdiff_t k, ptrdiff_t stride,
                  const double *x, double factor, double *losses, double *slopes);

    ncg_dense float64, float32;
    ncg_loss biweight, tukey;
    ncg_loop *loops[NCG_LOOPS];
} ncg_kernels;

/* The sets that this processor can run, best first; NULL past the last. */
const ncg_kernels *ncg_supported(int rank);

#endif
