/* AVX2 with FMA. */
#include "kernels.h"
#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define TABLE ncg_avx2
#define NAME "avx2"
#define W 4
#define TARGET __attribute__((target("avx2,fma")))
typedef __m256d vec;

#define splat _mm256_set1_pd
#define load _mm256_loadu_pd
#define widen(p) _mm256_cvtps_pd(_mm_loadu_ps(p))
#define store _mm256_storeu_pd
#define add _mm256_add_pd
#define sub _mm256_sub_pd
#define mul _mm256_mul_pd
#define divide _mm256_div_pd
#define madd _mm256_fmadd_pd
#define at_most _mm256_min_pd
#define at_least _mm256_max_pd
#define above(x, y) _mm256_and_pd(_mm256_cmp_pd(x, y, _CMP_GT_OQ), splat(1))
#define magnitude(x) _mm256_andnot_pd(splat(-0.0), x)
#define lows(x, y, span) (span == 1 ? _mm256_unpacklo_pd(x, y) : _mm256_permute2f128_pd(x, y, 0x20))
#define highs(x, y, span) (span == 1 ? _mm256_unpackhi_pd(x, y) : _mm256_permute2f128_pd(x, y, 0x31))

#define fused __builtin_fma
#define shifted(x) _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(x), 52))

#define FIRST(k) _mm256_cmpgt_epi64(_mm256_set1_epi64x(k), _mm256_setr_epi64x(0, 1, 2, 3))
#define FIRST32(k) _mm_cmpgt_epi32(_mm_set1_epi32((int)(k)), _mm_setr_epi32(0, 1, 2, 3))
#define load_part(p, k) _mm256_maskload_pd(p, FIRST(k))
#define widen_part(p, k) _mm256_cvtps_pd(_mm_maskload_ps(p, FIRST32(k)))

TARGET static inline double total(vec v) {
    __m128d half = _mm_add_pd(_mm256_castpd256_pd128(v), _mm256_extractf128_pd(v, 1));
    return _mm_cvtsd_f64(_mm_add_sd(half, _mm_unpackhi_pd(half, half)));
}

#include "table.h"
#endif
