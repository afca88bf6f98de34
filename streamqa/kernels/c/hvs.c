// PSNR-HVS-M's error, as metrics/hvs.py defines it. Each lane holds one of LANES blocks in a row.
#include "plane.h"

enum { BLOCK = 8, BLOCK_AREA = BLOCK * BLOCK };

typedef struct {
    float dct[BLOCK][BLOCK];
    float masking[BLOCK_AREA], hiding[BLOCK_AREA];  // both 0 for the DC term
    float sensitivity[BLOCK_AREA];
} hvs_tables;

// Lane k of row[x] = samples[8k + x].
INLINE void load_block_rows(const float *samples, vector row[BLOCK]) {
    UNROLLED for (int x = 0; x < BLOCK; x++) row[x] = load(samples + x * LANES);
    UNROLLED for (int round = 0; round < 3; round++) {
        vector before[BLOCK];
        UNROLLED for (int x = 0; x < BLOCK; x++) before[x] = row[x];
        UNROLLED for (int x = 0; x < BLOCK / 2; x++) {
            row[x] = even_lanes(before[2 * x], before[2 * x + 1]);
            row[x + BLOCK / 2] = odd_lanes(before[2 * x], before[2 * x + 1]);
        }
    }
}

// The sum of squared deviations from a quarter's mean.
static vector quarter_squares(const vector *corner) {
    vector sum = {0}, squares = {0};
    UNROLLED for (int at = 0; at < 16; at++) sum += corner[at / 4 * BLOCK + at % 4];
    UNROLLED for (int at = 0; at < 16; at++) {
        vector deviation = corner[at / 4 * BLOCK + at % 4] - sum / 16;
        squares += deviation * deviation;
    }
    return squares;
}

// Column y of the target = the DCT of row y of the source. Even frequencies are symmetric, and odd ones antisymmetric.
static void dct_and_turn(const vector *restrict source, const hvs_tables *tables, vector *restrict target) {
    for (int y = 0; y < BLOCK; y++, source += BLOCK) {
        vector folded[2][BLOCK / 2];
        UNROLLED for (int x = 0; x < BLOCK / 2; x++) folded[0][x] = source[x] + source[BLOCK - 1 - x], folded[1][x] = source[x] - source[BLOCK - 1 - x];
        UNROLLED for (int frequency = 0; frequency < BLOCK; frequency++) {
            vector sum = tables->dct[frequency][0] * folded[frequency % 2][0];
            UNROLLED for (int x = 1; x < BLOCK / 2; x++) sum += tables->dct[frequency][x] * folded[frequency % 2][x];
            target[frequency * BLOCK + y] = sum;
        }
    }
}

// block = the DCT of the LANES blocks that start at `band`; returns their masks.
static vector dct_and_mask(const float *band, count pitch, const hvs_tables *tables, vector block[BLOCK_AREA]) {
    vector spare[BLOCK_AREA], quarters = {0}, energy = {0}, whole = {0};
    for (int y = 0; y < BLOCK; y++) load_block_rows(band + y * pitch, block + y * BLOCK);
    for (int quarter = 0; quarter < 4; quarter++) quarters += quarter_squares(block + quarter / 2 * 4 * BLOCK + quarter % 2 * 4);
    dct_and_turn(block, tables, spare);
    dct_and_turn(spare, tables, block);
    for (int at = 1; at < BLOCK_AREA; at++) {  // the transform is orthonormal, so its AC terms hold the block's variance
        vector square = block[at] * block[at];
        energy += square * tables->masking[at], whole += square;
    }
    return root(energy * quarters * (16.f / 15) / maximum(whole * (64.f / 63), splat(1e-20f))) / 32;
}

KERNEL bool visible_errors(const picture *first, const float first_weights[3], const picture *second, const float second_weights[3], const hvs_tables *tables, double *errors) {
    count width = first->planes[0].width, columns = width / BLOCK, pitch = whole_vectors(width) + BLOCK * LANES;
    float *bands = allocate(2 * BLOCK * pitch * (count)sizeof(float));
    if (!bands) return false;
    for (count top = 0; top + BLOCK <= first->planes[0].height; top += BLOCK) {
        for (count y = 0; y < BLOCK; y++) {
            weighted_row(first, first_weights, top + y, bands + y * pitch);
            weighted_row(second, second_weights, top + y, bands + (BLOCK + y) * pitch);
        }
        for (count column = 0; column < columns; column += LANES) {
            vector a[BLOCK_AREA], b[BLOCK_AREA], sum = {0};
            vector mask = dct_and_mask(bands + column * BLOCK, pitch, tables, a);
            mask = maximum(mask, dct_and_mask(bands + BLOCK * pitch + column * BLOCK, pitch, tables, b));
            for (int at = 0; at < BLOCK_AREA; at++) {
                vector error = maximum(absolute(a[at] - b[at]) - mask * tables->hiding[at], splat(0)) * tables->sensitivity[at];
                sum += error * error;
            }
            *errors += total(first_lanes(sum, columns - column));
        }
    }
    release(bands);
    return true;
}
