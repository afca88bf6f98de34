// The arrays that kernels take. ../arrays.py and ../pictures.py fill these structures, and check them.
#pragma once

#include <stdlib.h>

#include "vector.h"

enum { UINT8, UINT16, FLOAT32 };  // also log2 of a sample's bytes

typedef struct {
    char *data;
    count height, width;
    count stride;  // bytes from one row to the next; the samples of a row are adjacent
    count type;
} plane;

// A decoder's planes, all of one type.
typedef struct {
    plane planes[3];
    count used;                      // 1 or 3
    count shift_across, shift_down;  // log2 of the subsampling of the second and third planes
    float blacks[3];                 // each plane's code in a black picture
} picture;

// Call an inline function with the sample type as a constant first argument, so that each type gets its own loop.
#define BY_TYPE(type, function, ...)                    \
    ((type) == UINT8    ? function(UINT8, __VA_ARGS__)  \
     : (type) == UINT16 ? function(UINT16, __VA_ARGS__) \
                        : function(FLOAT32, __VA_ARGS__))

INLINE void *row_of(const plane *source, count y) { return source->data + y * source->stride; }

INLINE float sample(count type, const void *row, count x) {
    return type == UINT8 ? ((const uint8_t *)row)[x] : type == UINT16 ? ((const uint16_t *)row)[x] : ((const float *)row)[x];
}

INLINE ints load_codes(count type, const void *row, count x) {
    return type == UINT8 ? load_uint8((const uint8_t *)row + x) : load_uint16((const uint16_t *)row + x);
}

INLINE vector load_samples(count type, const void *row, count x) {
    return type == FLOAT32 ? load((const float *)row + x) : to_floats(load_codes(type, row, x));
}

// Lanes past the end of the row are 0, and their memory is not touched.
INLINE vector load_inside(count type, const void *row, count x, count width) {
    if (type == FLOAT32) return load_some((const float *)row + x, width - x);
    if (__builtin_expect(x + LANES <= width, 1)) return load_samples(type, row, x);
    float some[LANES] = {0};
    for (count lane = 0; lane < ((width - x) & (LANES - 1)); lane++) some[lane] = sample(type, row, x + lane);
    return load(some);
}

// Zeros for a kernel to work in, or NULL. They start on a cache line, and `release` frees them.
static void *allocate(count bytes) {
    char *block = calloc((size_t)bytes + CACHE_LINE_BYTES, 1);
    if (!block) return NULL;
    char *start = block + CACHE_LINE_BYTES - (uintptr_t)block % CACHE_LINE_BYTES;
    start[-1] = (char)(start - block);
    return start;
}

static void release(void *memory) { free((char *)memory - ((char *)memory)[-1]); }

// Of float32. Summing differences from the first sample makes it exact for a flat plane.
static float plane_mean(const plane *source) {
    float first = *(float *)source->data;
    double sum = 0;
    for (count y = 0; y < source->height; y++) {
        const float *row = row_of(source, y);
        vector even = {0}, odd = {0};
        count x = 0;
        for (; x + 2 * LANES <= source->width; x += 2 * LANES) even += load(row + x) - first, odd += load(row + x + LANES) - first;
        for (; x < source->width; x += LANES) even += first_lanes(load_some(row + x, source->width - x) - first, source->width - x);
        sum += total(even + odd);
    }
    return (float)(first + sum / (double)(source->height * source->width));
}

// result = row y of the planes' weighted sum, in which black is 0. Subsampled chroma is repeated.
static void weighted_row(const picture *source, const float weights[3], count y, float *result);
