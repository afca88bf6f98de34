// Sums of squared errors, as metrics/psnr.py defines them.
#include "plane.h"

enum { MOST_BYTE_ERRORS = 1 << 15 };  // that an int32 can hold, at 255² each

static double byte_row_errors(const uint8_t *first, const uint8_t *second, count width) {
    double errors = 0;
    for (count left = 0; left < width; left += MOST_BYTE_ERRORS) {
        int32_t sum = 0;
        for (count x = left; x < least(left + MOST_BYTE_ERRORS, width); x++) {  // compilers vectorise this well
            int16_t error = (int16_t)(first[x] - second[x]);
            sum += error * error;
        }
        errors += sum;
    }
    return errors;
}

INLINE double row_errors(count type, const void *first, const void *second, count width) {
    if (type == UINT8) return byte_row_errors(first, second, width);
    vector sums = {0}, others = {0};
    for (count x = 0; x < width; x += LANES) {
        vector error = load_inside(type, first, x, width) - load_inside(type, second, x, width), sum = sums + error * error;
        sums = others, others = sum;  // two chains of additions
    }
    return total(sums) + total(others);
}

KERNEL double plane_errors(const plane *first, const plane *second) {
    double errors = 0;
    for (count y = 0; y < first->height; y++) errors += BY_TYPE(first->type, row_errors, row_of(first, y), row_of(second, y), first->width);
    return errors;
}

KERNEL bool weighted_errors(const picture *first, const float first_weights[3], const picture *second, const float second_weights[3], double *errors) {
    count width = first->planes[0].width;
    float *rows = allocate(2 * width * (count)sizeof(float));
    if (!rows) return false;
    for (count y = 0; y < first->planes[0].height; y++) {
        weighted_row(first, first_weights, y, rows);
        weighted_row(second, second_weights, y, rows + width);
        *errors += row_errors(FLOAT32, rows, rows + width, width);
    }
    release(rows);
    return true;
}
