/* Find out which kernel sets this processor can run. */
#include "kernels.h"

extern const ncg_kernels ncg_generic, ncg_avx2, ncg_avx512, ncg_neon;

const ncg_kernels *ncg_supported(int rank) {
    const ncg_kernels *sets[3];
    int count = 0;
#if defined(__x86_64__) && defined(__GNUC__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f")) sets[count++] = &ncg_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets[count++] = &ncg_avx2;
#elif defined(__aarch64__)
    sets[count++] = &ncg_neon;
#endif
    sets[count++] = &ncg_generic;
    return rank >= 0 && rank < count ? sets[rank] : NULL;
}
