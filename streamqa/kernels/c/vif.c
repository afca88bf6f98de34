// VIF's statistics of a band, as metrics/vif.py defines them. They need double precision.
#include "plane.h"

enum { PATCH = 3, PATCH_AREA = PATCH * PATCH };
enum { DOUBLES = LANES / 2 };
typedef double doubles __attribute__((vector_size(8 * DOUBLES)));

INLINE doubles load_doubles(const double *values) {
    doubles result;
    memcpy(&result, values, sizeof result);
    return result;
}

INLINE double sum_doubles(doubles values) {
    double sum = 0;
    for (int lane = 0; lane < DOUBLES; lane++) sum += values[lane];
    return sum;
}

// sums[i][j] = Σ a[x + i] × b[x + j] over the patches of a row. Those with one j - i differ only at the ends.
static void row_products(const double *a, const double *b, count width, double sums[PATCH][PATCH]) {
    doubles lags[2 * PATCH - 1] = {0};
    count patches = width - PATCH + 1, start = least(PATCH - 1, patches), end = start;
    for (; start == PATCH - 1 && end + DOUBLES <= patches; end += DOUBLES)
        UNROLLED for (int lag = 0; lag < 2 * PATCH - 1; lag++) lags[lag] += load_doubles(a + end) * load_doubles(b + end + lag - (PATCH - 1));
    for (count i = 0; i < PATCH; i++)
        for (count j = 0; j < PATCH; j++) {
            double sum = sum_doubles(lags[j - i + PATCH - 1]);
            for (count x = i; x < start; x++) sum += a[x] * b[x + j - i];
            for (count x = most(end, i); x < patches + i; x++) sum += a[x] * b[x + j - i];
            sums[i][j] = sum;
        }
}

// Over every 3×3 patch of the band: the sum of each sample, and of each product of two, in the upper triangle.
KERNEL bool patch_sums(const plane *band, double sums[PATCH_AREA], double products[PATCH_AREA][PATCH_AREA]) {
    count width = band->width, patch_rows = band->height - PATCH + 1;
    double *ring = allocate((PATCH + 1) * width * (count)sizeof(double)), partial[PATCH][PATCH];
    if (!ring) return false;
    double *ones = ring + PATCH * width;
    for (count x = 0; x < width; x++) ones[x] = 1;
    for (count y = 0; y < band->height; y++) {
        const float *samples = row_of(band, y);
        double *lower = ring + y % PATCH * width;
        for (count x = 0; x < width; x++) lower[x] = samples[x];
        row_products(lower, ones, width, partial);
        for (count row = most(0, y - patch_rows + 1); row <= least(y, PATCH - 1); row++)
            for (int i = 0; i < PATCH; i++) sums[row * PATCH + i] += partial[i][0];
        for (count gap = 0; gap <= least(y, PATCH - 1); gap++) {
            row_products(ring + (y - gap) % PATCH * width, lower, width, partial);
            // `row` is where in a patch the lower of the two rows lies.
            for (count row = most(gap, y - patch_rows + 1); row <= least(y, PATCH - 1); row++)
                for (int at = 0; at < PATCH_AREA; at++)
                    products[(row - gap) * PATCH + at / PATCH][row * PATCH + at % PATCH] += partial[at / PATCH][at % PATCH];
        }
    }
    release(ring);
    return true;
}

// strengths = the mean square of each 3×3 block, as a row of nine, times the whitening matrix.
KERNEL void block_strengths(const plane *band, const float whitening[PATCH_AREA][PATCH_AREA], const plane *strengths) {
    for (count y = 0; y < strengths->height; y++)
        for (count x = 0; x < strengths->width; x += LANES) {
            count room = strengths->width - x;
            vector block[PATCH_AREA], sum = {0};
            UNROLLED for (int row = 0; row < PATCH; row++) {
                const float *samples = (float *)row_of(band, y * PATCH + row) + x * PATCH;
                float last[PATCH * LANES];
                if (room < LANES) samples = memcpy(memset(last, 0, sizeof last), samples, (size_t)room * PATCH * sizeof(float));
                load_thirds(samples, block + row * PATCH);
            }
            for (int direction = 0; direction < PATCH_AREA; direction++) {
                vector whitened = {0};
                UNROLLED for (int at = 0; at < PATCH_AREA; at++) whitened += block[at] * whitening[at][direction];
                sum += whitened * whitened;
            }
            store_some((float *)row_of(strengths, y) + x, room, sum / (float)PATCH_AREA);
        }
}

enum { SUM_X, SUM_Y, SUM_XX, SUM_XY, SUM_YY, WINDOW_SUMS };

INLINE doubles load_widened(const float *values, count room) {
    vector narrow = load_some(values, room);
    doubles wide;
    UNROLLED for (int lane = 0; lane < DOUBLES; lane++) wide[lane] = narrow[lane];
    return wide;
}

// Add the rows from top to bottom - 1 to each column's sums, or with a sign of -1 take them out.
static void add_to_columns(const plane *first, const plane *second, count top, count bottom, double sign, doubles *columns) {
    for (count x = 0; x < first->width; x += DOUBLES, columns += WINDOW_SUMS) {
        doubles sums[WINDOW_SUMS] = {0};
        for (count y = top; y < bottom; y++) {
            doubles a = load_widened((float *)row_of(first, y) + x, first->width - x);
            doubles b = load_widened((float *)row_of(second, y) + x, first->width - x);
            sums[SUM_X] += a, sums[SUM_Y] += b, sums[SUM_XX] += a * a, sums[SUM_XY] += a * b, sums[SUM_YY] += b * b;
        }
        UNROLLED for (int sum = 0; sum < WINDOW_SUMS; sum++) columns[sum] += sign * sums[sum];
    }
}

INLINE void add_to_window(const doubles *columns, size_t left, size_t right, double sums[WINDOW_SUMS]) {
    for (size_t x = left; x < right; x++)
        UNROLLED for (int sum = 0; sum < WINDOW_SUMS; sum++) sums[sum] += columns[x / DOUBLES * WINDOW_SUMS + sum][x % DOUBLES];
}

INLINE double not_negative(double value) { return value > 0 ? value : 0; }

// Fit second = gain × first + noise in square windows, and give gain² / (noise + eye_noise) for each.
// Window (i, j) starts at row 3i and column 3j, and its side is at least 3.
KERNEL bool channel_ratios(const plane *first, const plane *second, count side, double eye_noise, double negligible, const plane *ratios) {
    doubles *columns = allocate(divide_up(first->width, DOUBLES) * WINDOW_SUMS * (count)sizeof(doubles));
    if (!columns) return false;
    double scale = 1 / (double)(side * side);
    add_to_columns(first, second, 0, side - PATCH, 1, columns);
    for (count i = 0, top = 0; i < ratios->height; i++, top += PATCH) {
        add_to_columns(first, second, top + side - PATCH, top + side, 1, columns);
        double sums[WINDOW_SUMS] = {0};
        float *row = row_of(ratios, i);
        add_to_window(columns, 0, side - PATCH, sums);
        for (count j = 0, left = 0; j < ratios->width; j++, left += PATCH) {
            double entering[WINDOW_SUMS] = {0}, leaving[WINDOW_SUMS] = {0}, means[WINDOW_SUMS];
            add_to_window(columns, left + side - PATCH, left + side, entering);
            add_to_window(columns, left, left + PATCH, leaving);
            UNROLLED for (int sum = 0; sum < WINDOW_SUMS; sum++) {
                means[sum] = (sums[sum] + entering[sum]) * scale;
                sums[sum] += entering[sum] - leaving[sum];
            }
            double variance = means[SUM_XX] - means[SUM_X] * means[SUM_X], covariance = means[SUM_XY] - means[SUM_X] * means[SUM_Y];
            double gain = not_negative(covariance + negligible) / (not_negative(variance) + negligible);
            double noise = not_negative(means[SUM_YY] - means[SUM_Y] * means[SUM_Y] - gain * (2 * covariance - gain * variance));
            row[j] = (float)(gain * gain / (noise + eye_noise));
        }
        add_to_columns(first, second, top, top + PATCH, -1, columns);
    }
    release(columns);
    return true;
}

// result = Σ log(1 + strength × ratio × λ) over the eigenvalues, with one logarithm.
KERNEL void information(const plane *strengths, const plane *ratios, const double eigenvalues[PATCH_AREA], const plane *result) {
    for (count y = 0; y < result->height; y++) {
        const float *strength = row_of(strengths, y), *ratio = row_of(ratios, y);
        float *row = row_of(result, y);
        for (count x = 0; x < result->width; x += DOUBLES) {
            count room = result->width - x;
            doubles signal_to_noise = load_widened(strength + x, room) * load_widened(ratio + x, room);
            doubles product = 1 + signal_to_noise * eigenvalues[0];
            UNROLLED for (int at = 1; at < PATCH_AREA; at++) product *= 1 + signal_to_noise * eigenvalues[at];
            for (count lane = 0; lane < least(room, DOUBLES); lane++) row[x + lane] = (float)log(product[lane]);
        }
    }
}
