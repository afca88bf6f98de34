#include "spectrum.h"

enum { SQUARES_AHEAD = 3 };  // of a transposition's targets, to prefetch

static spectral new_spectral(const fft_plans *plans, arena *memory) {
    count height = plans->down.passes.length, width = plans->across.passes.length, size = sizeof(phasor);
    spectral s = {plans, height, width, divide_up(height, LANES), .column_strips = divide_up(width, LANES)};
    s.spectrum = take(memory, s.row_strips * width * size);
    s.line = take(memory, (most(height, width) + 1) * size);
    s.column = take(memory, height * size);
    s.work = take(memory, 2 * most(plans->down.convolution.length, plans->across.convolution.length) * size);
    return s;
}

static half_response new_half_response(const spectral *s, arena *memory) {
    half_response response = {.pitch = s->row_strips * LANES + 1};
    response.values = take(memory, s->column_strips * response.pitch * (count)sizeof(phasor));
    response.stored = take(memory, s->row_strips * LANES * (count)sizeof(int32_t));
    response.order = take(memory, s->height * (count)sizeof(int32_t));
    return response;
}

// Turn over each square of LANES outputs of the transform in `line`. Square k goes to target + k × pitch.
static void transpose_outputs(const fft_passes *passes, phasor *line, phasor *target, count pitch) {
    line[passes->length] = (phasor){0};
    const int32_t *places = passes->outputs;
    for (count square = 0, squares = divide_up(passes->length, LANES); square < squares; square++, places += LANES) {
        phasor *results = target + square * pitch;
        UNROLLED for (count at = 0; at < LANES * (count)sizeof(phasor); at += CACHE_LINE_BYTES)
            prefetch(results, SQUARES_AHEAD * pitch * (count)sizeof(phasor) + at);
        vector rows[LANES];
        UNROLLED for (int k = 0; k < LANES; k++) rows[k] = line[places[k]].real;
        transpose(rows);
        UNROLLED for (int k = 0; k < LANES; k++) results[k].real = rows[k];
        UNROLLED for (int k = 0; k < LANES; k++) rows[k] = line[places[k]].imag;
        transpose(rows);
        UNROLLED for (int k = 0; k < LANES; k++) results[k].imag = rows[k];
    }
}

// For a real plane, the forward transform is the conjugate of the inverse one. No filter passes the mean, which would
// only cost precision.
static void find_spectrum(const spectral *s, const plane *source, half_response *spare) {
    const fft_plan *down = &s->plans->down, *across = &s->plans->across;
    count pitch = s->column_strips * LANES;
    float mean = plane_mean(source);
    for (count x = 0; x < s->width; x += LANES) {
        for (count y = 0; y < s->height; y++) {
            const float *samples = (float *)row_of(source, y) + x;
            prefetch(samples, CACHE_LINE_BYTES);
            s->column[y] = (phasor){.real = load_some(samples, s->width - x) - mean};
        }
        fft(down, (fft_input){s->column, .order = down->passes.inputs}, s->line, s->work);
        transpose_outputs(&down->passes, s->line, spare->values + x, pitch);
    }
    for (count strip = 0; strip < s->row_strips; strip++) {
        const phasor *values = spare->values + strip * pitch;
        fft(across, (fft_input){values, .order = across->passes.inputs}, s->line, s->work);
        for (count place = 0; place < s->width; place++) {
            phasor value = s->line[across->passes.outputs[across->passes.inputs[place]]];
            s->spectrum[strip * s->width + place] = (phasor){value.real, -value.imag};
        }
    }
}

static void begin_response(const spectral *s, half_response *response) {
    response->rows = 1;
    memset(response->stored, 0, (size_t)s->height * sizeof(int32_t));
}

static void transform_across(const spectral *s, count strip, fft_input filtered, half_response *response) {
    fft(&s->plans->across, filtered, s->line, s->work);
    transpose_outputs(&s->plans->across.passes, s->line, response->values + response->rows, response->pitch);
    for (count lane = 0; lane < LANES; lane++) response->stored[strip * LANES + lane] = (int32_t)response->rows++;
}

static void end_response(const spectral *s, half_response *response) {
    for (count place = 0; place < s->height; place++) response->order[place] = response->stored[s->plans->down.passes.inputs[place]];
    for (count strip = 0; strip < s->column_strips; strip++) response->values[strip * response->pitch] = (phasor){0};
}

static void finish_down(const spectral *s, const half_response *response, count strip, phasor *line) {
    fft(&s->plans->down, (fft_input){response->values + strip * response->pitch, .order = response->order}, line, s->work);
}

static void store_column(const spectral *s, const vector *column, count strip, const plane *result) {
    const int32_t *places = s->plans->down.passes.outputs;
    plane target = *result;
    for (count y = 0, x = strip * LANES; y < target.height; y++) {
        float *samples = (float *)row_of(&target, y) + x;
        prefetch(samples, CACHE_LINE_BYTES);
        store_some(samples, target.width - x, column[places[y]]);
    }
}
