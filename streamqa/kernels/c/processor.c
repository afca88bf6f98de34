// Which build of the kernels this processor can run.
#include "vector.h"

KERNEL count lanes(void) { return LANES; }

#ifdef __x86_64__
#include <cpuid.h>

enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe6 };  // the registers that the operating system keeps, as XCR0 lists them

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// 0 for SSE2, 1 for AVX2 with FMA, and 2 for AVX-512.
KERNEL count widest_instruction_set(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, SAVES_AVX) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2)) return 0;
    return has_all(saved, SAVES_AVX512) && has_all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL) ? 2 : 1;
}
#else
KERNEL count widest_instruction_set(void) { return 0; }
#endif
