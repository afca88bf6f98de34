// A plane's means under a coarse grid, for each field apart.
//
// Cells have fractional edges, so that a scaled picture gets the same thumbnail. LANES rows of cells are summed down,
// and then turned over, so that they are summed across all at once.
#include "plane.h"

enum { AVERAGED_AT_ONCE = 4 };  // vectors, which share the loop's cost

// LANES columns of LANES rows of cells. One vector more keeps a row's stores from falling into the same cache sets.
typedef vector cell_square[LANES + 1];

// One field's mean from `top` to `bottom` in each column, into one row of the squares.
INLINE void mean_down(count type, const plane *source, double top, double bottom, count field, cell_square *squares, count lane) {
    // A field's row y stands for the two picture rows centred on it, from y - 0.5 to y + 1.5.
    count last = most(least((count)(bottom + 2.499 - (double)field) / 2 * 2 - 2, (source->height - 1 - field) / 2 * 2), 0) + field;
    count first = least(most((count)(top + 2.5 - (double)field) / 2 * 2 - 2, 0) + field, last);
    double first_share = first < last ? fmin((double)first + 1.5 - top, 2) : 0;
    double last_share = first < last ? fmin(bottom - (double)last + 0.5, 2) : 1;
    double scale = 1 / (first_share + last_share + (double)most(last - first - 2, 0));
    float first_weight = (float)(first_share * scale), inner_weight = (float)(2 * scale), last_weight = (float)(last_share * scale);
    const char *first_row = row_of(source, first), *last_row = row_of(source, last);
    count width = source->width, step = 2 * source->stride, inner = (last - first) / 2 - 1, ahead = (inner + 2) * step, x = 0;
    for (; x + AVERAGED_AT_ONCE * LANES <= width; x += AVERAGED_AT_ONCE * LANES) {
        ints codes[AVERAGED_AT_ONCE] = {0};
        vector floats[AVERAGED_AT_ONCE] = {0};
        for (count y = 1; y <= inner; y++) {
            const char *row = first_row + y * step;
            prefetch(row, (x << type) + ahead);
            UNROLLED for (int part = 0; part < AVERAGED_AT_ONCE; part++) {
                if (type == FLOAT32) floats[part] += load_samples(type, row, x + part * LANES);
                else codes[part] += load_codes(type, row, x + part * LANES);
            }
        }
        prefetch(last_row, (x << type) + ahead), prefetch(first_row, (x << type) + ahead);
        UNROLLED for (int part = 0; part < AVERAGED_AT_ONCE; part++) {
            count at = x + part * LANES;
            vector ends = first_weight * load_samples(type, first_row, at) + last_weight * load_samples(type, last_row, at);
            squares[(size_t)at / LANES][lane] = ends + inner_weight * (type == FLOAT32 ? floats[part] : to_floats(codes[part]));
        }
    }
    for (; x < width; x += LANES) {
        vector sum = first_weight * load_inside(type, first_row, x, width) + last_weight * load_inside(type, last_row, x, width);
        for (count y = 1; y <= inner; y++) sum += inner_weight * load_inside(type, first_row + y * step, x, width);
        squares[x / LANES][lane] = sum;
    }
}

static void mean_across(const vector *columns, count width, float gain, float offset, float ceiling, const plane *means, count first_row) {
    count cells = means->width, rows = least(means->height - first_row, LANES);
    for (count cell = 0; cell < cells; cell++) {
        double left = (double)(cell * width) / (double)cells, right = (double)((cell + 1) * width) / (double)cells;
        count first = (count)left, last = least((count)right, width - 1);
        vector sum = columns[first] * (float)((double)first - left);
        for (count x = first; x < last; x++) sum += columns[x];
        sum += columns[last] * (float)(right - (double)last);
        float levels[LANES];
        store(levels, minimum(maximum(sum * (float)((double)gain * (double)cells / (double)width) + offset, splat(0)), splat(ceiling)));
        for (count lane = 0; lane < rows; lane++) {
            void *row = row_of(means, first_row + lane);
            if (means->type == UINT8) ((uint8_t *)row)[cell] = (uint8_t)levels[lane];
            else ((float *)row)[cell] = levels[lane];
        }
    }
}

// means[field] = gain × mean + offset, kept between 0 and the ceiling. The source has at least two rows.
KERNEL bool field_means(const plane *source, float gain, float offset, float ceiling, const plane means[2]) {
    count strips = divide_up(source->width, LANES), rows = means->height;
    cell_square *squares = allocate(2 * strips * (count)sizeof(cell_square));
    if (!squares) return false;
    for (count first_row = 0; first_row < rows; first_row += LANES) {
        for (count row = first_row; row < least(first_row + LANES, rows); row++) {
            double top = (double)(row * source->height) / (double)rows, bottom = (double)((row + 1) * source->height) / (double)rows;
            for (count field = 0; field < 2; field++)
                BY_TYPE(source->type, mean_down, source, top, bottom, field, squares + field * strips, row - first_row);
        }
        for (count field = 0; field < 2; field++) {
            vector *columns = (vector *)(squares + field * strips), square[LANES];
            for (count strip = 0; strip < strips; strip++) {  // closes the gaps between the squares as it goes
                UNROLLED for (int k = 0; k < LANES; k++) square[k] = squares[field * strips + strip][k];
                transpose(square);
                UNROLLED for (int k = 0; k < LANES; k++) columns[strip * LANES + k] = square[k];
            }
            mean_across(columns, source->width, gain, offset, ceiling, &means[field], first_row);
        }
    }
    release(squares);
    return true;
}

// Means of 2×2 blocks of two uint8 thumbnails together.
KERNEL void halve_fields(const plane *first, const plane *second, const plane *result) {
    for (count y = 0; y < result->height; y++) {
        const uint8_t *a = row_of(first, 2 * y), *b = row_of(first, 2 * y + 1), *c = row_of(second, 2 * y), *d = row_of(second, 2 * y + 1);
        float *restrict row = row_of(result, y);
        for (count cell = 0, cells = result->width; cell < cells; cell++) {
            count x = 2 * cell;
            row[cell] = 0.125f * (float)(a[x] + a[x + 1] + b[x] + b[x + 1] + c[x] + c[x + 1] + d[x] + d[x + 1]);
        }
    }
}
