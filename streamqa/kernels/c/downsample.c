// The downsampled picture, summed straight from the coded planes. Defined by `downsample` in metrics/picture.py.
#include "plane.h"

enum { SUMMED_AT_ONCE = 4 };  // vectors, which share the loop's cost
enum { ROWS_AHEAD = 4 };      // to prefetch: processors do not foresee a walk along several short rows at once

// line[x] = column x of a plane less its black, summed over the picture's rows from top to bottom - 1.
INLINE void sum_down(count type, const plane *source, count width, count shift, count top, count bottom, float black, float *line) {
    const char *data = source->data;
    count stride = source->stride, ahead = most(ROWS_AHEAD, bottom - top) * stride >> shift, x = 0;
    vector blacks = splat(black * (float)(bottom - top));
    for (; x + SUMMED_AT_ONCE * LANES <= width; x += SUMMED_AT_ONCE * LANES) {
        ints codes[SUMMED_AT_ONCE] = {0};
        vector floats[SUMMED_AT_ONCE] = {0};
        for (count y = top; y < bottom; y++) {
            const char *row = data + (y >> shift) * stride;
            prefetch(row, (x << type) + ahead);
            UNROLLED for (int part = 0; part < SUMMED_AT_ONCE; part++) {
                if (type == FLOAT32) floats[part] += load_samples(type, row, x + part * LANES);
                else codes[part] += load_codes(type, row, x + part * LANES);
            }
        }
        UNROLLED for (int part = 0; part < SUMMED_AT_ONCE; part++)
            store(line + x + part * LANES, (type == FLOAT32 ? floats[part] : to_floats(codes[part])) - blacks);
    }
    for (; x < width; x += LANES) {
        vector sums = -blacks;
        for (count y = top; y < bottom; y++) sums += load_inside(type, data + (y >> shift) * stride, x, width);
        store(line + x, first_lanes(sums, width - x));
    }
}

// In place, result[x] = line[x >> shift], and 0 from `width` to the end of its vector.
static void repeat_columns(float *line, count width, count shift) {
    if (shift == 1)
        for (count x = whole_vectors(width) - LANES; x >= 0; x -= LANES)
            store(line + x, first_lanes(low_half_twice(load(line + x / 2)), width - x));
    else
        for (count x = width - 1; x > 0; x--) line[x] = line[x >> shift];
}

INLINE vector sum_pairs(vector a, vector b) { return even_lanes(a, b) + odd_lanes(a, b); }
INLINE vector sum_twos(const float *values) { return sum_pairs(load(values), load(values + LANES)); }
INLINE vector sum_fours(const float *values) { return sum_pairs(sum_twos(values), sum_twos(values + 2 * LANES)); }

// Lane k is the sum of the k-th run of values. Runs of 1 to 4 and of 8, as from SD to 2160p, have their own code.
INLINE vector sum_runs(const float *values, count run) {
    vector parts[3];
    float sums[LANES];
    switch (run) {
        case 1: return load(values);
        case 2: return sum_twos(values);
        case 3: return load_thirds(values, parts), parts[0] + parts[1] + parts[2];
        case 4: return sum_fours(values);
        case 8: return sum_pairs(sum_fours(values), sum_fours(values + 4 * LANES));
    }
    for (count lane = 0; lane < LANES; lane++) {
        double sum = 0;
        for (count at = 0; at < run; at++) sum += values[lane * run + at];
        sums[lane] = (float)sum;
    }
    return load(sums);
}

// sums[k] = one plane's codes above black in block k of a row of blocks. `line` has zeros on both sides.
static void sum_blocks(const picture *source, int index, count top, count factor, count blocks, float *line, float *sums) {
    count height = source->planes[0].height, width = source->planes[0].width, margin = (factor - 1) / 2;
    count across = index ? source->shift_across : 0, down = index ? source->shift_down : 0;
    BY_TYPE(source->planes[0].type, sum_down, &source->planes[index], ((width - 1) >> across) + 1, down, most(top, 0),
            least(top + factor, height), source->blacks[index], line);
    if (across == 1 && factor % 2 == 0 && width % 2 == 0) {
        // A block's even columns repeat one run of chroma samples, and its odd columns another.
        const float *even = line - (margin + 1) / 2, *odd = line - margin / 2;
        for (count x = 0, run = factor / 2; x < blocks; x += LANES)
            store(sums + x, sum_runs(even + x * run, run) + sum_runs(odd + x * run, run));
        return;
    }
    if (across) repeat_columns(line, width, across);
    for (count x = 0; x < blocks; x += LANES) store(sums + x, sum_runs(line - margin + x * factor, factor));
}

INLINE count mirror(count at, count length) {
    return at < 0 ? least(-1 - at, length - 1) : most(least(at, 2 * length - 1 - at), 0);
}

// The weighted codes that mirroring gives to the part of a block that lies outside the picture.
INLINE float sum_outside(count type, const picture *source, const float weights[3], count top, count left, count side) {
    count height = source->planes[0].height, width = source->planes[0].width;
    double sum = 0;
    for (count y = top; y < top + side; y++)
        for (count x = left; x < left + side; x++) {
            if (y >= 0 && y < height && x >= 0 && x < width) {
                x = width - 1;
                continue;
            }
            count row = mirror(y, height), column = mirror(x, width);
            for (int index = 0; index < source->used; index++) {
                count across = index ? source->shift_across : 0, down = index ? source->shift_down : 0;
                float code = sample(type, row_of(&source->planes[index], row >> down), column >> across);
                sum += weights[index] * (code - source->blacks[index]);
            }
        }
    return (float)sum;
}

static void mirror_edges(const picture *source, const float weights[3], count factor, count y, const plane *luma) {
    count margin = (factor - 1) / 2, top = y * factor - margin;
    bool is_inside = top >= 0 && top + factor <= source->planes[0].height;
    float *row = row_of(luma, y);
    for (count x = 0; x < luma->width; x += is_inside ? most(luma->width - 1, 1) : 1)
        row[x] += BY_TYPE(source->planes[0].type, sum_outside, source, weights, top, x * factor - margin, factor);
}

// The first three results are the rows of the matrix applied to each block's sums, with black outside the picture.
// The fourth is the first again, with the picture mirrored at its edges.
KERNEL bool downsample(const picture *source, const float matrix[3][3], count factor, const plane results[4]) {
    count blocks = results->width, padded = whole_vectors(blocks), before = whole_vectors(factor);
    count line_length = before + padded * factor + LANES;
    float *sums = allocate((3 * padded + 2 * line_length) * (count)sizeof(float));
    if (!sums) return false;
    float *luma_line = sums + 3 * padded + before, *chroma_line = luma_line + line_length;
    for (count y = 0; y < results->height; y++) {
        for (int index = 0; index < source->used; index++)
            sum_blocks(source, index, y * factor - (factor - 1) / 2, factor, blocks, index ? chroma_line : luma_line, sums + index * padded);
        for (int result = 0; result < 4; result++) {
            const float *weights = matrix[result % 3];
            vector a = splat(weights[0]), b = splat(weights[1]), c = splat(weights[2]);
            float *row = row_of(&results[result], y);
            for (count x = 0; x < blocks; x += LANES) {
                prefetch(row + x, results->stride);
                store_some(row + x, blocks - x, a * load(sums + x) + b * load(sums + padded + x) + c * load(sums + 2 * padded + x));
            }
        }
        if (factor > 1) mirror_edges(source, matrix[0], factor, y, &results[3]);
    }
    release(sums);
    return true;
}
