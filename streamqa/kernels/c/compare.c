// How far apart thumbnails are. See ../thumbnails.py.
#include "median.h"
#include "plane.h"

enum { ROBUST, PLAIN_ERROR, GAIN, OFFSET };  // the rows of `fits`
static const float MID_GREY = 128, WHITE = 255;

// The least weighted error of gain × candidate + offset against the output. Also gives that gain and offset.
static float fit_levels(const float *output, const float *candidate, const float *weights, count cells, double gain_limit, float *gain, float *offset) {
    vector sum_w = {0}, sum_c = {0}, sum_e = {0}, sum_cc = {0}, sum_ce = {0}, sum_ee = {0};
    for (count at = 0; at < cells; at += LANES) {
        // Moments of the difference, not of the output, keep their precision in float32.
        vector weight = load_some(weights + at, cells - at), own = load_some(candidate + at, cells - at);
        vector c = own - MID_GREY, e = load_some(output + at, cells - at) - own;
        sum_w += weight, sum_c += weight * c, sum_e += weight * e;
        sum_cc += weight * c * c, sum_ce += weight * c * e, sum_ee += weight * e * e;
    }
    double scale = 1 / fmax(total(sum_w), 1e-9), mean_c = total(sum_c) * scale, mean_e = total(sum_e) * scale;
    double variance = fmax(total(sum_cc) * scale - mean_c * mean_c, 0), covariance = total(sum_ce) * scale - mean_c * mean_e;
    double slope = 1 + covariance / (variance + 1);
    slope = copysign(fmin(fmax(fabs(slope), 1 / gain_limit), gain_limit), slope + 1 / gain_limit);
    double excess = slope - 1;
    *gain = (float)slope, *offset = (float)(mean_e - excess * (mean_c + MID_GREY));
    return (float)fmax(total(sum_ee) * scale - mean_e * mean_e - 2 * excess * covariance + excess * excess * variance, 0);
}

// Each candidate is a row, and has a column of `fits`. `softness` is above 0.
KERNEL bool fit_errors(const plane *output_row, const plane *mask_row, const plane *candidates, double softness, double gain_limit, const plane *fits) {
    const float *output = row_of(output_row, 0), *mask = row_of(mask_row, 0);
    count cells = candidates->width, size = candidates->height;
    float *weights = allocate(whole_vectors(cells) * (count)sizeof(float)), best = INFINITY;
    if (!weights) return false;
    float *robust = row_of(fits, ROBUST), *plain = row_of(fits, PLAIN_ERROR), *gains = row_of(fits, GAIN), *offsets = row_of(fits, OFFSET);
    for (count k = 0; k < size; k++) {
        plain[k] = fit_levels(output, row_of(candidates, k), mask, cells, gain_limit, gains + k, offsets + k);
        best = fminf(best, plain[k]);
    }
    // A large overlay spoils the first fit, so the weights tighten over a few rounds.
    double scale = isfinite(best) ? fmax(best / 2, softness) : softness;
    for (count k = 0; k < size && scale > 4 * softness; k++) {  // most likely the levels are untouched
        bool is_upright = gains[k] > 0;
        gains[k] = is_upright ? 1 : -1, offsets[k] = is_upright ? 0 : WHITE;
    }
    for (;; scale = fmax(scale / 4, softness)) {
        for (count at = 0; at < cells; at += LANES) {
            vector nearest = splat(1e9f), own = load_some(output + at, cells - at);
            for (count k = 0; k < size; k++) {
                vector residual = own - gains[k] * load_some((float *)row_of(candidates, k) + at, cells - at) - offsets[k];
                nearest = minimum(nearest, residual * residual);
            }
            vector trust = 1 / (1 + nearest / (float)(2 * scale));
            store(weights + at, load_some(mask + at, cells - at) * trust * trust);
        }
        for (count k = 0; k < size; k++) robust[k] = fit_levels(output, row_of(candidates, k), weights, cells, gain_limit, gains + k, offsets + k);
        if (!(scale > 1.5 * softness)) break;
    }
    release(weights);
    return true;
}

enum { FRAME_ROWS = 3, SUMMARY_ROWS = 4, CELLS_PER_SAMPLE = 7 };

// The weighted sum of squared differences of two rows.
INLINE double apart(const float *first, const float *second, const float *weights, count cells) {
    vector sums[2] = {0};
    for (count at = 0; at < cells; at += 2 * LANES)
        UNROLLED for (int part = 0; part < 2; part++) {
            count x = at + part * LANES;
            vector difference = load(first + x) - load(second + x);
            sums[part] += load(weights + x) * difference * difference;
        }
    return total(sums[0] + sums[1]);
}

INLINE float without_rounding(double error, double mean, double rounding) { return (float)fmax(error - fmin(mean * mean, rounding), 0); }

// Rows are a multiple of 32 cells long. `earlier` is `rows` as the call for the frame before left it, or is NULL.
KERNEL bool compare_candidates(const plane *rows, const plane *earlier, double least_typical, double times_typical, double least_softness, double rounding, const plane *sums) {
    count cells = rows->width, size = rows->height - FRAME_ROWS, samples = 0;
    float *frame = row_of(rows, size), *mask = row_of(rows, size + 1), *unexplained = row_of(rows, size + 2);
    float *spare = allocate((2 * cells + LANES) * (count)sizeof(float)), *squared = spare + cells;
    if (!spare) return false;
    vector area = {0}, level = {0}, power = {0};
    for (count at = 0; at < cells; at += LANES) {
        vector own = load(frame + at), inside = load(mask + at), nearest = splat(1e9f);
        for (count k = 0; k < size; k++) {
            float *row = (float *)row_of(rows, k) + at;
            vector residual = own - load(row);
            store(row, residual), nearest = minimum(nearest, residual * residual);
        }
        store(squared + at, nearest), store(unexplained + at, maximum(nearest, load(unexplained + at)));
        area += inside, level += inside * own, power += inside * own * own;
    }
    for (count at = 0; at < cells; at += CELLS_PER_SAMPLE)
        if (mask[at] > 0) spare[samples++] = squared[at];
    for (count at = samples; at < whole_vectors(samples); at++) spare[at] = INFINITY;
    double typical = samples ? median(spare, whole_vectors(samples), samples, squared) : 0;
    float softness = (float)(times_typical * fmax(typical, least_typical) + least_softness);
    vector weight = {0};
    for (count at = 0; at < cells; at += LANES) {
        vector trust = 1 / (1 + load(unexplained + at) / softness), own = choose(trust > 1.f / 7, load(mask + at) * trust * trust, splat(0));
        store(frame + at, own), weight += own;
    }
    double per_cell = 1 / fmax(total(area), 1e-6), per_weight = 1 / fmax(total(weight), 1e-6);
    float *robust = row_of(sums, 0), *plain = row_of(sums, 1), *means = row_of(sums, 2), *variance = row_of(sums, 3);
    for (count k = 0; k < size; k++) {
        const float *row = row_of(rows, k);
        vector weighted = {0}, whole = {0}, mean = {0};
        for (count at = 0; at < cells; at += LANES) {
            vector residual = load(row + at), part = load(frame + at) * residual;
            mean += part, weighted += part * residual, whole += load(mask + at) * residual * residual;
        }
        robust[k] = (float)(total(weighted) * per_weight), plain[k] = (float)(total(whole) * per_cell), means[k] = (float)(total(mean) * per_weight);
        variance[k] = (float)fmax(total(power) * per_cell - pow(total(level) * per_cell, 2), 0);
        float *distances = row_of(sums, SUMMARY_ROWS + k);
        distances[k] = 0;
        for (count other = 0; other < k; other++)
            distances[other] = ((float *)row_of(sums, SUMMARY_ROWS + other))[k] = (float)(apart(row, row_of(rows, other), frame, cells) * per_weight);
    }
    count earlier_size = earlier ? earlier->height - FRAME_ROWS : 0;
    weight = splat(0);
    for (count at = 0; at < cells && earlier; at += LANES) {
        vector both = minimum(load(frame + at), load((float *)row_of(earlier, earlier_size) + at));
        store(spare + at, both), weight += both;
    }
    per_weight = 1 / fmax(total(weight), 1e-6);
    for (count before = 0; before < earlier_size; before++) {
        const float *row = row_of(earlier, before);
        vector mean = {0};
        for (count at = 0; at < cells; at += LANES) mean += load(spare + at) * load(row + at);
        float *changes = row_of(sums, SUMMARY_ROWS + size + before);
        for (count k = 0; k < size; k++)
            changes[k] = without_rounding(apart(row, row_of(rows, k), spare, cells) * per_weight, means[k] - total(mean) * per_weight, rounding);
    }
    release(spare);
    return true;
}

// Over the steps from each cell to its left and upper neighbour inside the mask, squashed to between -1 and 1:
// sums = twice their products, their squares, and their number.
KERNEL void edge_sums(const plane *first, const plane *second, const plane *mask, float half_edge, double sums[3]) {
    for (count y = 1; y < first->height; y++)
        for (count down = 0; down < 2; down++) {
            vector shared = {0}, energy = {0}, steps = {0};
            for (count x = 1; x < first->width; x += LANES) {
                vector here[3], before[3];
                UNROLLED for (int index = 0; index < 3; index++) {
                    const plane *source = index == 0 ? first : index == 1 ? second : mask;
                    here[index] = load_some((float *)row_of(source, y) + x, first->width - x);
                    before[index] = load_some((float *)row_of(source, y - down) + x - 1 + down, first->width - x);
                }
                vector counts = choose(here[2] * before[2] > 0, splat(1), splat(0)), a = here[0] - before[0], b = here[1] - before[1];
                a = counts * a / (absolute(a) + half_edge), b = counts * b / (absolute(b) + half_edge);
                shared += 2 * a * b, energy += a * a + b * b, steps += counts;
            }
            sums[0] += total(shared), sums[1] += total(energy), sums[2] += total(steps);
        }
}
