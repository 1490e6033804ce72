/* Builds one kernel table. The including file defines `vec`, of W doubles, and its operations.
 *
 * at_most(c, x) and at_least(c, x) must pass a NaN in x on. lows and highs cut x and y into blocks
 * of `span` lanes: lows gives x0 y0 x2 y2 ..., and highs x1 y1 x3 y3 ... */
#if defined(__GNUC__)
#define INLINE TARGET static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif
/* Arrays of vectors stay in registers only if their loops are unrolled in full. */
#if defined(__clang__)
#define UNROLL _Pragma("clang loop unroll(full)")
#define UNROLL_TWICE _Pragma("clang loop unroll_count(2)")
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLL_TWICE _Pragma("GCC unroll 2")
#else
#define UNROLL
#define UNROLL_TWICE
#endif
#define KERNEL TARGET static
#define EACH(k, count) UNROLL for (int k = 0; k < (count); k++)

#include "lanes.h"
#include "vectors.h"
#include "packed.h"
#include "dense.h"
#include "losses.h"

const ncg_kernels TABLE = {
    NAME, all_finite, dot, blend, blend_dots, products,
    pack, packed, packed_dots, advance, rank_one,
    {dots64, combine64}, {dots32, combine32},
    {biweight_slope, biweight_curvature, 2},
    {tukey_slope, tukey_curvature, 6},
};
