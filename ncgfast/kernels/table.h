/* Builds one kernel table. The including file defines `vec`, of W doubles, and its operations.
 *
 * at_most(c, x) and at_least(c, x) must pass a NaN in x on. above(x, y) is 1 where x > y, and
 * else 0. lows and highs cut x and y into blocks of `span` lanes:
 * lows gives x0 y0 x2 y2 ..., and highs x1 y1 x3 y3 ... shifted(x) moves the bits of each lane 52
 * places up. fused is madd for scalars. */
#if defined(__GNUC__)
#define INLINE TARGET static inline __attribute__((always_inline))
#define SEPARATE TARGET static __attribute__((noinline))
#else
#define INLINE static inline
#define SEPARATE static
#endif
/* Arrays of vectors stay in registers only if their loops are unrolled in full. */
#if defined(__clang__)
#define UNROLL _Pragma("clang loop unroll(full)")
#define UNROLL_ALL UNROLL
#elif defined(__GNUC__)
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLL_ALL _Pragma("GCC unroll 16")
#else
#define UNROLL
#define UNROLL_ALL
#endif
/* GCC would join two sums that are returned, and then part them again through memory. */
#if defined(__GNUC__) && !defined(__clang__) && W > 2
#pragma GCC optimize("no-tree-slp-vectorize", "fp-contract=off")
#endif
#define KERNEL TARGET static
#define EACH(k, count) UNROLL for (int k = 0; k < (count); k++)

#include "lanes.h"
#include "vectors.h"
#include "gram.h"
#include "triangle.h"
#include "packed.h"
#include "dense.h"
#include "losses.h"
#include "bundles.h"
#include "elementwise.h"
#include "functions.h"

const ncg_kernels TABLE = {
    NAME, all_finite, dot, largest, count_above, multiply, blend, turn, products,
    clear_padding, squares, gram, cholesky, solve, reduction, cauchy,
    pack, packed, packed_dots, advance, rank_one,
    try_row, take_row, score,
    {dots64, combine64}, {dots32, combine32},
    {biweight_value, biweight_slope, biweight_curvature, biweight_terms, biweight_weigh, 2},
    {tukey_value, tukey_slope, tukey_curvature, tukey_terms, tukey_weigh, 6},
    {loop_ADD, loop_SUBTRACT, loop_MULTIPLY, loop_DIVIDE, loop_LESS, loop_LESS_EQUAL, loop_EQUAL,
     loop_TIMES, loop_WHERE, loop_COPY, loop_SIN, loop_COS, loop_EXP},
};
