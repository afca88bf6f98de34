// Filtering a real plane in the frequency domain.
//
// A 2-D transform is two rounds of `fft`, with neighbouring rows or columns in the lanes and a transposition between.
// A spectrum is held in strips: each is LANES rows of vertical frequency, stored as a line along the horizontal one,
// in the order of the plan's places. Filters are real, and laid out in the same way.
#pragma once

#include "fft.h"

typedef struct {
    fft_plan down, across;
} fft_plans;

// Hands out consecutive parts of a block that starts on a cache line. Without a block it only adds up their sizes.
typedef struct {
    char *block;
    count used;
} arena;

INLINE void *take(arena *memory, count bytes) {
    count start = memory->used;
    memory->used += divide_up(bytes, CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
    return memory->block ? memory->block + start : NULL;
}

typedef struct {
    const fft_plans *plans;
    count height, width, row_strips, column_strips;
    phasor *spectrum, *line, *column, *work;
} spectral;

// One filter's response, transformed across only. For each strip of columns it has a zero, and then the rows of the
// strips that were not left out.
typedef struct {
    phasor *values;
    count rows;       // stored so far, with the zero
    count pitch;      // from one strip of columns to the next
    int32_t *stored;  // where each row of the spectrum is, among those
    int32_t *order;   // the same for each place of the transform down
} half_response;

static spectral new_spectral(const fft_plans *plans, arena *memory);
static half_response new_half_response(const spectral *s, arena *memory);
static void find_spectrum(const spectral *s, const plane *source, half_response *spare);

// A response is made by `begin_response`, `transform_across` for each strip that counts, `end_response`, and then
// `finish_down` for each strip of columns. That leaves row y at line[plans->down.passes.outputs[y]].
static void begin_response(const spectral *s, half_response *response);
static void transform_across(const spectral *s, count strip, fft_input filtered, half_response *response);
static void end_response(const spectral *s, half_response *response);
static void finish_down(const spectral *s, const half_response *response, count strip, phasor *line);

// Write one strip of columns, whose rows are in the order that `finish_down` leaves.
static void store_column(const spectral *s, const vector *column, count strip, const plane *result);
