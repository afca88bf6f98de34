// The SSIM family, as metrics/ssim.py defines it.
//
// With s = x + y and d = x - y, each of its ratios is 1 - 2·D / (S + D + 2C), for a second moment S of s and D of d.
// In this form equal pictures get exactly 1, and float32 loses nothing to cancellation.
//
// The planes are walked in tiles of columns, narrow enough for a window's rows to stay in the first-level cache.
#include "plane.h"

enum { WINDOW = 11, MIDDLE = WINDOW / 2 };  // the taps are symmetric
enum { TILE = 128, TILE_LINE = TILE + 16 };  // columns of results, and of the samples under them in whole vectors

typedef struct {
    vector mean, variance;
} moments;

INLINE vector window_mean(const vector values[WINDOW], const float *taps) {
    vector mean = taps[MIDDLE] * values[MIDDLE];
    UNROLLED for (int tap = 0; tap < MIDDLE; tap++) mean += taps[tap] * (values[tap] + values[WINDOW - 1 - tap]);
    return mean;
}

INLINE void load_across(const float *line, vector values[WINDOW]) {
    UNROLLED for (int tap = 0; tap < WINDOW; tap++) values[tap] = load(line + tap);
}

// Moments are taken about the middle value. It has so much weight that the variance cannot be lost in their difference.
INLINE moments moments_across(const float *line, const vector taps[MIDDLE + 1]) {
    vector middle = load(line + MIDDLE), mean = {0}, square = {0};
    UNROLLED for (int tap = 0; tap < MIDDLE; tap++) {
        vector a = load(line + tap) - middle, b = load(line + WINDOW - 1 - tap) - middle;
        mean += taps[tap] * (a + b), square += taps[tap] * (a * a + b * b);
    }
    return (moments){middle + mean, square - mean * mean};
}

// A window's variance is the mean of its rows' variances plus the variance of their means.
INLINE moments moments_down(moments *const rows[WINDOW], count at, const vector taps[MIDDLE + 1]) {
    vector middle = rows[MIDDLE][at].mean, mean = {0}, square = taps[MIDDLE] * rows[MIDDLE][at].variance;
    UNROLLED for (int tap = 0; tap < MIDDLE; tap++) {
        moments upper = rows[tap][at], lower = rows[WINDOW - 1 - tap][at];
        vector a = upper.mean - middle, b = lower.mean - middle;
        mean += taps[tap] * (a + b), square += taps[tap] * ((a * a + upper.variance) + (b * b + lower.variance));
    }
    return (moments){middle + mean, square - mean * mean};
}

INLINE vector ssim_loss(vector s, vector d, float stability) { return (d + d) / (s + d + 2 * stability); }

INLINE vector load_ahead(const plane *source, count y, count x) {
    const float *samples = (float *)row_of(source, y) + x;
    prefetch(samples, 2 * source->stride);
    return load_some(samples, source->width - x);
}

// losses += what the map of SSIM, and that of its structure term, lack of 1.
KERNEL void ssim_losses(const plane *first, const plane *second, const float window[WINDOW], float brightness_stability, float structure_stability, double losses[2]) {
    moments ring[WINDOW][2 * TILE / LANES + 1];  // of s and d in turn; one more keeps the rows in different cache sets
    float lines[2][TILE_LINE] = {0};
    vector taps[MIDDLE + 1];
    for (int tap = 0; tap <= MIDDLE; tap++) taps[tap] = splat(window[tap]);
    for (count left = 0; left <= first->width - WINDOW; left += TILE) {
        count columns = least(first->width - WINDOW + 1 - left, TILE), vectors = divide_up(columns, LANES);
        for (count y = 0; y < first->height; y++) {
            for (count x = 0; x < columns + WINDOW - 1; x += LANES) {
                vector a = load_ahead(first, y, left + x), b = load_ahead(second, y, left + x);
                store(lines[0] + x, a + b), store(lines[1] + x, a - b);
            }
            moments *rows[WINDOW];
            UNROLLED for (int tap = 0; tap < WINDOW; tap++) rows[tap] = ring[(y + 1 + tap) % WINDOW];
            for (count at = 0; at < vectors; at++)
                UNROLLED for (int part = 0; part < 2; part++) rows[WINDOW - 1][2 * at + part] = moments_across(lines[part] + at * LANES, taps);
            if (y < WINDOW - 1) continue;
            moments whole[2 * TILE / LANES];
            for (count at = 0; at < 2 * vectors; at++) whole[at] = moments_down(rows, at, taps);
            vector loss = {0}, structure_loss = {0};
            for (count at = 0; at < vectors; at++) {
                moments s = whole[2 * at], d = whole[2 * at + 1];
                vector brightness = ssim_loss(s.mean * s.mean, d.mean * d.mean, brightness_stability);
                vector structure = ssim_loss(s.variance, d.variance, structure_stability);
                loss += first_lanes(brightness + structure - brightness * structure, columns - at * LANES);
                structure_loss += first_lanes(structure, columns - at * LANES);
            }
            losses[0] += total(loss), losses[1] += total(structure_loss);
        }
    }
}

// The same for the map in which each plane's own mean stands in for its local means.
KERNEL double simple_ssim_loss(const plane *first, const plane *second, const float taps[WINDOW], float stability) {
    vector ring[WINDOW][2 * TILE / LANES + 1], values[WINDOW];  // (S + D) / 2 and D in turn, filtered across
    float lines[2][TILE_LINE] = {0}, first_mean = plane_mean(first), second_mean = plane_mean(second);
    double losses = 0;
    for (count left = 0; left <= first->width - WINDOW; left += TILE) {
        count columns = least(first->width - WINDOW + 1 - left, TILE), vectors = divide_up(columns, LANES);
        for (count y = 0; y < first->height; y++) {
            for (count x = 0; x < columns + WINDOW - 1; x += LANES) {
                vector a = load_ahead(first, y, left + x) - first_mean, b = load_ahead(second, y, left + x) - second_mean;
                store(lines[0] + x, a * a + b * b), store(lines[1] + x, (a - b) * (a - b));
            }
            vector *rows[WINDOW], loss = {0};
            UNROLLED for (int tap = 0; tap < WINDOW; tap++) rows[tap] = ring[(y + 1 + tap) % WINDOW];
            for (count at = 0; at < vectors; at++)
                UNROLLED for (int part = 0; part < 2; part++) {
                    load_across(lines[part] + at * LANES, values);
                    rows[WINDOW - 1][2 * at + part] = window_mean(values, taps);
                }
            if (y < WINDOW - 1) continue;
            for (count at = 0; at < vectors; at++) {
                vector means[2];
                UNROLLED for (int part = 0; part < 2; part++) {
                    UNROLLED for (int tap = 0; tap < WINDOW; tap++) values[tap] = rows[tap][2 * at + part];
                    means[part] = window_mean(values, taps);
                }
                loss += first_lanes(means[1] / (means[0] + stability), columns - at * LANES);
            }
            losses += total(loss);
        }
    }
    return losses;
}
