// Full-size planes from a decoder's planes.
#include "plane.h"

INLINE vector load_repeated(count type, const void *row, count x, count shift, count width) {
    if (shift == 0) return load_inside(type, row, x, width);
    if (shift == 1) return low_half_twice(load_inside(type, row, x / 2, (width + 1) / 2));
    float values[LANES];
    for (count lane = 0; lane < LANES; lane++) values[lane] = sample(type, row, least(x + lane, width - 1) >> shift);
    return load(values);
}

INLINE void weighted_row_of(count type, const picture *source, const float weights[3], count y, float *result) {
    count width = source->planes[0].width, shift = source->shift_across;
    bool has_chroma = source->used == 3 && (weights[1] != 0 || weights[2] != 0);
    const void *rows[3];
    vector blacks[3], gains[3];
    UNROLLED for (int index = 0; index < 3; index++) {
        rows[index] = index && has_chroma ? row_of(&source->planes[index], y >> source->shift_down) : row_of(source->planes, y);
        blacks[index] = splat(source->blacks[index]), gains[index] = splat(weights[index]);
    }
    for (count x = 0; x < width; x += LANES) {
        vector sum = gains[0] * (load_inside(type, rows[0], x, width) - blacks[0]);
        if (has_chroma) {
            sum += gains[1] * (load_repeated(type, rows[1], x, shift, width) - blacks[1]);
            sum += gains[2] * (load_repeated(type, rows[2], x, shift, width) - blacks[2]);
        }
        store_some(result + x, width - x, sum);
    }
}

static void weighted_row(const picture *source, const float weights[3], count y, float *result) {
    BY_TYPE(source->planes[0].type, weighted_row_of, source, weights, y, result);
}

KERNEL void weighted_sum(const picture *source, const float weights[3], const plane *result) {
    for (count y = 0; y < result->height; y++) weighted_row(source, weights, y, row_of(result, y));
}

// Means of 2×2 blocks of float32. An odd last row or column is repeated.
KERNEL void halve(const plane *source, const plane *result) {
    for (count y = 0; y < result->height; y++) {
        const float *upper = row_of(source, 2 * y), *lower = row_of(source, least(2 * y + 1, source->height - 1));
        float *means = row_of(result, y);
        count x = 0;
        for (; 2 * (x + LANES) <= source->width; x += LANES) {
            vector a = load(upper + 2 * x) + load(lower + 2 * x), b = load(upper + 2 * x + LANES) + load(lower + 2 * x + LANES);
            store(means + x, (even_lanes(a, b) + odd_lanes(a, b)) * 0.25f);
        }
        for (; x < result->width; x++) {
            count right = least(2 * x + 1, source->width - 1);
            means[x] = ((upper[2 * x] + lower[2 * x]) + (upper[right] + lower[right])) * 0.25f;
        }
    }
}

INLINE void unpack_row(count bytes, count step, const char *restrict packed, char *restrict row, count width) {
    for (count x = 0; x < width; x++) memcpy(row + x * bytes, packed + x * step * bytes, (size_t)bytes);
}

INLINE void unpack_rows(count type, const plane packed[3], count step, const plane results[3]) {
    for (count y = 0; y < results->height; y++)
        for (int index = 0; index < 3; index++) {
            const char *source = row_of(&packed[index], y);
            if (step == 3)  // the compiler only vectorises a step that it knows
                unpack_row(1 << type, 3, source, row_of(&results[index], y), results->width);
            else
                unpack_row(1 << type, 4, source, row_of(&results[index], y), results->width);
        }
}

// Packed RGB, whose planes have a sample every 3 or 4, a row at a time so that it is fetched once.
KERNEL void unpack(const plane packed[3], count step, const plane results[3]) {
    BY_TYPE(results->type, unpack_rows, packed, step, results);
}
