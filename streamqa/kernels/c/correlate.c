// A plane's correlation with a small square filter, at every sample or every second one.
#include "plane.h"

enum { LONGEST_SIDE = 9, MOST_TAPS = LONGEST_SIDE * LONGEST_SIDE };
enum { CORRELATED_AT_ONCE = 8 };  // vectors, enough to keep the multipliers busy

// Edges are mirrored without repeating the last sample.
static count reflect(count at, count length) {
    if (length == 1) return 0;
    count folded = (at < 0 ? -at : at) % (2 * length - 2);
    return folded < length ? folded : 2 * length - 2 - folded;
}

// The row less an offset, with `reach` more samples at each end. With a step of 2, its odd samples follow at `pitch`.
static void pad_row(const float *row, count width, float offset, count reach, count step, float *spare, float *line, count pitch) {
    float *padded = step == 1 ? line : spare;
    for (count x = 0; x < width; x += LANES) store(padded + reach + x, load_some(row + x, width - x) - offset);
    for (count x = 1; x <= reach; x++) {
        padded[reach - x] = row[reflect(-x, width)] - offset;
        padded[reach + width - 1 + x] = row[reflect(width - 1 + x, width)] - offset;
    }
    for (count x = 0; step == 2 && x < width + 2 * reach; x += 2 * LANES) {
        vector a = load(padded + x), b = load(padded + x + LANES);
        store(line + x / 2, even_lanes(a, b)), store(line + pitch + x / 2, odd_lanes(a, b));
    }
}

static void add_taps(const float *const *samples, const float *weights, count taps, float *result, count width) {
    for (count x = 0; x < width; x += CORRELATED_AT_ONCE * LANES) {
        vector sums[CORRELATED_AT_ONCE] = {0};
        for (count tap = 0; tap < taps; tap++)
            UNROLLED for (int part = 0; part < CORRELATED_AT_ONCE; part++) sums[part] += weights[tap] * load(samples[tap] + x + part * LANES);
        UNROLLED for (int part = 0; part < CORRELATED_AT_ONCE; part++) {
            count at = x + part * LANES;
            if (at < width) store_some(result + at, width - at, sums[part]);
        }
    }
}

// 1 or -1 if a row of taps is that multiple of its mirror image below the middle, and else 0.
static float mirror_sign(const plane *taps, count down) {
    const float *upper = row_of(taps, down), *lower = row_of(taps, taps->height - 1 - down);
    bool is_even = true, is_odd = true;
    for (count across = 0; across < taps->width; across++) is_even &= upper[across] == lower[across], is_odd &= upper[across] == -lower[across];
    return is_even ? 1 : is_odd ? -1 : 0;
}

// `centred` takes the plane's mean off first, which would only cost precision where later filters do not pass it.
KERNEL bool correlate(const plane *source, const plane *taps, count step, bool centred, const plane *result) {
    count side = taps->width, reach = side / 2;
    count pitch = whole_vectors(result->width + side) + (CORRELATED_AT_ONCE + 1) * LANES, line_length = step * pitch;
    float *ring = allocate((side + 1 + reach) * line_length * (count)sizeof(float)), offset = centred ? plane_mean(source) : 0;
    if (!ring) return false;
    float signs[LONGEST_SIDE / 2];
    for (count down = 0; down < reach; down++) signs[down] = mirror_sign(taps, down);
    for (count y = 0, padded = 0; y < result->height; y++) {
        for (; padded < y * step + side; padded++) {
            const float *row = row_of(source, reflect(padded - reach, source->height));
            pad_row(row, source->width, offset, reach, step, ring + side * line_length, ring + padded % side * line_length, pitch);
        }
        const float *samples[MOST_TAPS];
        float weights[MOST_TAPS];
        count used = 0;
        for (count down = 0; down < side; down++) {
            float sign = down == reach ? 0 : signs[least(down, side - 1 - down)], *line = ring + (y * step + down) % side * line_length;
            if (sign && down > reach) continue;
            if (sign) {  // two rows with the same taps are added first, which halves the work
                float *other = ring + (y * step + side - 1 - down) % side * line_length, *sum = ring + (side + 1 + down) * line_length;
                for (count x = 0; x < line_length; x += LANES) store(sum + x, load(line + x) + sign * load(other + x));
                line = sum;
            }
            for (count across = 0; across < side; across++) {
                samples[used] = line + (across & (step - 1)) * pitch + (across >> (step - 1));
                weights[used] = ((float *)row_of(taps, down))[across];
                used += weights[used] != 0;
            }
        }
        add_taps(samples, weights, used, row_of(result, y), result->width);
    }
    release(ring);
    return true;
}
