// One vector register, on the vector types of GCC and Clang. All that depends on the instruction set is in this file.
//
// + - * / work lane by lane, and a plain number stands for itself in every lane. A comparison gives `ints`, with all
// bits set in the lanes where it holds.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX512F__)
#include <immintrin.h>
#define LANES 16
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7), f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#define X86(name) _mm512_##name
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#define X86(name) _mm256_##name
#else
#define LANES 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#if defined(__SSE2__)
#include <emmintrin.h>
#define X86(name) _mm_##name
#elif defined(__aarch64__)
#include <arm_neon.h>
#define NEON
#endif
#endif

#ifdef _WIN32
#define KERNEL __declspec(dllexport)
#else
#define KERNEL __attribute__((visibility("default")))
#endif
#ifdef __SANITIZE_ADDRESS__  // unrolled code takes very long to instrument
#define INLINE static inline
#define UNROLLED
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")
#endif
#define CACHE_LINE_BYTES 64

typedef ptrdiff_t count;
typedef float vector __attribute__((vector_size(4 * LANES)));
typedef int32_t ints __attribute__((vector_size(4 * LANES)));

// Lane k of the result is lane pick(k) of a and b laid end to end.
#ifdef __clang__
#define SHUFFLE(a, b, pick) __builtin_shufflevector(a, b, EACH_LANE(pick))
#else
#define SHUFFLE(a, b, pick) __builtin_shuffle(a, b, (ints){EACH_LANE(pick)})
#endif

INLINE count least(count a, count b) { return a < b ? a : b; }
INLINE count most(count a, count b) { return a > b ? a : b; }
INLINE count divide_up(count length, count unit) { return (length + unit - 1) / unit; }
INLINE count whole_vectors(count length) { return divide_up(length, LANES) * LANES; }

// Start to fetch the cache line that lies some bytes after an address. Any address is safe.
INLINE void prefetch(const void *address, count bytes) { __builtin_prefetch((void *)((uintptr_t)address + bytes), 0, 2); }

INLINE vector splat(float value) { return value - (vector){0}; }
INLINE vector to_floats(ints values) { return __builtin_convertvector(values, vector); }

INLINE vector load(const float *values) {
    vector result;
    memcpy(&result, values, sizeof result);
    return result;
}

INLINE void store(float *values, vector value) { memcpy(values, &value, sizeof value); }

// Like load and store, but they touch only the first `room` values. Lanes that are not loaded are 0.
INLINE vector load_some(const float *values, count room) {
    if (__builtin_expect(room >= LANES, 1)) return load(values);
    float some[LANES] = {0};
    for (count lane = 0; lane < (room & (LANES - 1)); lane++) some[lane] = ((const volatile float *)values)[lane];
    return load(some);
}

INLINE void store_some(float *values, count room, vector value) {
    if (__builtin_expect(room >= LANES, 1)) {
        store(values, value);
        return;
    }
    float some[LANES];
    store(some, value);
    // volatile keeps this from becoming a call to memcpy, for which the caller's loop would give up its registers.
    for (count lane = 0; lane < (room & (LANES - 1)); lane++) ((volatile float *)values)[lane] = some[lane];
}

INLINE ints load_uint8(const uint8_t *codes) {
#if LANES == 16
    return (ints)_mm512_cvtepu8_epi32(_mm_loadu_si128((const void *)codes));
#elif LANES == 8
    return (ints)_mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)codes));
#elif defined(X86)
    int32_t four;
    memcpy(&four, codes, sizeof four);
    return (ints)_mm_unpacklo_epi16(_mm_unpacklo_epi8(_mm_cvtsi32_si128(four), (__m128i){0}), (__m128i){0});
#else
    uint8_t __attribute__((vector_size(LANES))) narrow;
    memcpy(&narrow, codes, sizeof narrow);
    return __builtin_convertvector(narrow, ints);
#endif
}

INLINE ints load_uint16(const uint16_t *codes) {
#if LANES == 16
    return (ints)_mm512_cvtepu16_epi32(_mm256_loadu_si256((const void *)codes));
#elif LANES == 8
    return (ints)_mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)codes));
#elif defined(X86)
    return (ints)_mm_unpacklo_epi16(_mm_loadl_epi64((const void *)codes), (__m128i){0});
#else
    uint16_t __attribute__((vector_size(2 * LANES))) narrow;
    memcpy(&narrow, codes, sizeof narrow);
    return __builtin_convertvector(narrow, ints);
#endif
}

INLINE vector choose(ints mask, vector then, vector otherwise) {
    return (vector)((mask & (ints)then) | (~mask & (ints)otherwise));
}

// The value in its first `room` lanes, and 0 in the rest.
INLINE vector first_lanes(vector value, count room) {
#define OWN_NUMBER(lane) lane
    return (vector)((ints)value & ((ints){EACH_LANE(OWN_NUMBER)} < (int32_t)least(room, LANES)));
}

INLINE vector absolute(vector value) { return (vector)((ints)value & INT32_MAX); }

#ifdef X86
INLINE vector maximum(vector a, vector b) { return X86(max_ps)(a, b); }
INLINE vector minimum(vector a, vector b) { return X86(min_ps)(a, b); }
#else
INLINE vector maximum(vector a, vector b) { return choose(a > b, a, b); }
INLINE vector minimum(vector a, vector b) { return choose(a < b, a, b); }
#endif

INLINE vector root(vector value) {
#if defined(X86)
    return X86(sqrt_ps)(value);
#elif defined(NEON)
    return (vector)vsqrtq_f32((float32x4_t)value);
#else
    for (int lane = 0; lane < LANES; lane++) value[lane] = sqrtf(value[lane]);
    return value;
#endif
}

// As exact as `root` but for an ulp or two. With AVX-512 it leaves the one slow root unit free for other work.
INLINE vector root_by_estimate(vector value) {
#if LANES == 16
    vector square = value + 1e-36f, inverse = _mm512_rsqrt14_ps(square), estimate = square * inverse;
    return estimate * (1.5f - estimate * (0.5f * inverse));
#else
    return root(value);
#endif
}

// The sum of the lanes, added in double precision.
INLINE double total(vector value) {
    double sums[LANES];
    UNROLLED for (int lane = 0; lane < LANES; lane++) sums[lane] = value[lane];
    UNROLLED for (int lane = LANES - 1; lane > 0; lane--) sums[(lane - 1) / 2] += sums[lane];
    return sums[0];
}

#if LANES == 8
static uint8_t chosen_first[1 << LANES][LANES];  // for each mask, the numbers of its lanes

__attribute__((constructor)) static void list_chosen_lanes(void) {
    for (int mask = 0; mask < 1 << LANES; mask++)
        for (int lane = 0, found = 0; lane < LANES; lane++)
            if (mask >> lane & 1) chosen_first[mask][found++] = (uint8_t)lane;
}
#endif

// Store the lanes of the mask one after the other, and return how many they are. May write a whole vector.
INLINE count store_chosen(float *values, ints mask, vector value) {
#if LANES == 16
    __mmask16 bits = _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask);
    store(values, _mm512_mask_compress_ps(value, bits, value));
    return __builtin_popcount(bits);
#elif LANES == 8
    int bits = _mm256_movemask_ps((vector)mask);
    store(values, _mm256_permutevar8x32_ps(value, (__m256i)load_uint8(chosen_first[bits])));
    return __builtin_popcount(bits);
#else
    count stored = 0;
    UNROLLED for (int lane = 0; lane < LANES; lane++) {  // without branches, which would be mispredicted
        values[stored] = value[lane];
        stored -= mask[lane];
    }
    return stored;
#endif
}

#define EVEN(lane) (2 * lane)
#define ODD(lane) (2 * lane + 1)
#define LOW_TWICE(lane) (lane / 2)
INLINE vector even_lanes(vector a, vector b) { return SHUFFLE(a, b, EVEN); }
INLINE vector odd_lanes(vector a, vector b) { return SHUFFLE(a, b, ODD); }
INLINE vector low_half_twice(vector value) { return SHUFFLE(value, value, LOW_TWICE); }

// Lane k of parts[j] = values[3k + j].
INLINE void load_thirds(const float *values, vector parts[3]) {
#define OF_TWO(lane, j) ((3 * lane + j) % (2 * LANES))
#define OF_THREE(lane, j) (3 * lane + j < 2 * LANES ? lane : 3 * lane + j - LANES)
#define OF_TWO_0(lane) OF_TWO(lane, 0)
#define OF_TWO_1(lane) OF_TWO(lane, 1)
#define OF_TWO_2(lane) OF_TWO(lane, 2)
#define OF_THREE_0(lane) OF_THREE(lane, 0)
#define OF_THREE_1(lane) OF_THREE(lane, 1)
#define OF_THREE_2(lane) OF_THREE(lane, 2)
    vector a = load(values), b = load(values + LANES), c = load(values + 2 * LANES);
    parts[0] = SHUFFLE(SHUFFLE(a, b, OF_TWO_0), c, OF_THREE_0);
    parts[1] = SHUFFLE(SHUFFLE(a, b, OF_TWO_1), c, OF_THREE_1);
    parts[2] = SHUFFLE(SHUFFLE(a, b, OF_TWO_2), c, OF_THREE_2);
}

// Lane j of row k changes places with lane k of row j.
INLINE void transpose(vector rows[LANES]) {
    // First inside each group of four lanes, where shuffles are cheapest, and then whole groups.
#define ZIP_LOW(lane) (lane / 4 * 4 + lane / 2 % 2 + lane % 2 * LANES)
#define ZIP_HIGH(lane) (ZIP_LOW(lane) + 2)
#define PAIRS_LOW(lane) (lane / 4 * 4 + lane % 2 + lane / 2 % 2 * LANES)
#define PAIRS_HIGH(lane) (PAIRS_LOW(lane) + 2)
#define EVEN_GROUPS(lane) (lane / 4 * 8 + lane % 4)
#define ODD_GROUPS(lane) (EVEN_GROUPS(lane) + 4)
    UNROLLED for (int first = 0; first < LANES; first += 4) {
        vector *four = rows + first;
        vector a = SHUFFLE(four[0], four[1], ZIP_LOW), b = SHUFFLE(four[0], four[1], ZIP_HIGH);
        vector c = SHUFFLE(four[2], four[3], ZIP_LOW), d = SHUFFLE(four[2], four[3], ZIP_HIGH);
        four[0] = SHUFFLE(a, c, PAIRS_LOW), four[1] = SHUFFLE(a, c, PAIRS_HIGH);
        four[2] = SHUFFLE(b, d, PAIRS_LOW), four[3] = SHUFFLE(b, d, PAIRS_HIGH);
    }
    UNROLLED for (int round = 0; round < LANES / 8; round++) {
        vector before[LANES];
        UNROLLED for (int row = 0; row < LANES; row++) before[row] = rows[row];
        UNROLLED for (int row = 0; row < LANES / 2; row++) {
            vector a = before[EVEN_GROUPS(row)], b = before[ODD_GROUPS(row)];
            rows[row] = SHUFFLE(a, b, EVEN_GROUPS), rows[row + LANES / 2] = SHUFFLE(a, b, ODD_GROUPS);
        }
    }
}
