/* AVX-512F. */
#include "kernels.h"
#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define TABLE ncg_avx512
#define NAME "avx512"
#define W 8
#define TARGET __attribute__((target("avx512f")))
typedef __m512d vec;

#define splat _mm512_set1_pd
#define load _mm512_loadu_pd
#define widen(p) _mm512_cvtps_pd(_mm256_loadu_ps(p))
#define store _mm512_storeu_pd
#define add _mm512_add_pd
#define sub _mm512_sub_pd
#define mul _mm512_mul_pd
#define divide _mm512_div_pd
#define madd _mm512_fmadd_pd
#define at_most _mm512_min_pd
#define at_least _mm512_max_pd
#define above(x, y) _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(x, y, _CMP_GT_OQ), splat(1))
#define magnitude _mm512_abs_pd
#define PICK(x, y, ...) _mm512_permutex2var_pd(x, _mm512_set_epi64(__VA_ARGS__), y)
#define lows(x, y, span) (span == 1 ? _mm512_unpacklo_pd(x, y) \
    : span == 2 ? PICK(x, y, 13, 12, 5, 4, 9, 8, 1, 0) : PICK(x, y, 11, 10, 9, 8, 3, 2, 1, 0))
#define highs(x, y, span) (span == 1 ? _mm512_unpackhi_pd(x, y) \
    : span == 2 ? PICK(x, y, 15, 14, 7, 6, 11, 10, 3, 2) : PICK(x, y, 15, 14, 13, 12, 7, 6, 5, 4))
#define total _mm512_reduce_add_pd
#define fused __builtin_fma
#define times_two_to _mm512_scalef_pd

#define FIRST(k) ((1u << (k)) - 1)
#define load_part(p, k) _mm512_maskz_loadu_pd(FIRST(k), p)
#define widen_part(p, k) _mm512_cvtps_pd(_mm512_castps512_ps256(_mm512_maskz_loadu_ps(FIRST(k), p)))

#include "table.h"
#endif
