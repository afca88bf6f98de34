// FSIM's phase congruency, as metrics/fsim.py defines it.
//
// One orientation is done at a time. Its responses are whole only for one strip of LANES columns, which is turned into
// energy while it is still in the cache.
#include "median.h"
#include "spectrum.h"

enum { SCALES = 4, ORIENTATIONS = 4 };

typedef struct {
    fft_plans plans;
    const vector *radial;               // [scale][strip][place]
    const vector *angular;              // [orientation][strip][place], with the inverse transform's 1/N
    const int32_t *scales;              // [orientation][strip]: how many, from the finest on, are not negligible there
    double noise_gains[ORIENTATIONS];   // the threshold is the root of this times the finest scale's median power
    float epsilon;
} log_gabor_bank;

typedef struct {
    spectral s;
    half_response halves[SCALES];
    phasor *lines[SCALES];
    // By strip of columns, and then by the place of the row. An orientation's threshold is only known at its end, so
    // its energy waits for the next one to add what is above that to the excess.
    vector *energy, *excess, *amplitude, *power;
} congruency_memory;

static congruency_memory new_congruency_memory(const log_gabor_bank *bank, arena *memory) {
    congruency_memory m = {.s = new_spectral(&bank->plans, memory)};
    count plane_bytes = m.s.column_strips * m.s.height * (count)sizeof(vector);
    for (int scale = 0; scale < SCALES; scale++) m.halves[scale] = new_half_response(&m.s, memory);
    for (int scale = 0; scale < SCALES; scale++) m.lines[scale] = take(memory, m.s.height * (count)sizeof(phasor));
    m.energy = take(memory, plane_bytes);
    m.excess = take(memory, plane_bytes);
    m.amplitude = take(memory, plane_bytes);
    m.power = take(memory, plane_bytes);
    return m;
}

KERNEL count phase_congruency_bytes(const log_gabor_bank *bank) {
    arena memory = {0};
    new_congruency_memory(bank, &memory);
    return memory.used;
}

static void filter_orientation(const log_gabor_bank *bank, int orientation, congruency_memory *m) {
    const spectral *s = &m->s;
    count filter_size = s->row_strips * s->width;
    for (int scale = 0; scale < SCALES; scale++) begin_response(s, &m->halves[scale]);
    for (count strip = 0; strip < s->row_strips; strip++)
        for (int scale = 0; scale < bank->scales[orientation * s->row_strips + strip]; scale++) {
            count first = strip * s->width;
            const vector *radial = bank->radial + scale * filter_size, *angular = bank->angular + orientation * filter_size;
            transform_across(s, strip, (fft_input){s->spectrum + first, .gains = {radial + first, angular + first}}, &m->halves[scale]);
        }
    for (int scale = 0; scale < SCALES; scale++) end_response(s, &m->halves[scale]);
}

// With Z the sum of the responses z, Σ Re(z·conj Z) is |Z|², so only the imaginary parts are needed one by one.
static void add_energy(const congruency_memory *m, int orientation, count strip, float last_threshold, float epsilon) {
    count height = m->s.height, first = strip * height;
    vector *energy = m->energy + first, *excess = m->excess + first, *amplitudes = m->amplitude + first, *powers = m->power + first;
    vector *squares = (vector *)m->s.column;
    const phasor *lines[SCALES];
    memcpy(lines, m->lines, sizeof lines);
    // Memory is idle during this arithmetic, and the next strip's transforms read in an order that nothing foresees.
    const phasor *upcoming[SCALES];
    count last[SCALES];
    for (int scale = 0; scale < SCALES; scale++)
        upcoming[scale] = m->halves[scale].values + (strip + 1) * m->halves[scale].pitch, last[scale] = m->halves[scale].rows - 1;
    // Keeps the lanes beyond the picture out of the median.
    vector padding = choose(first_lanes(splat(1), m->s.width - strip * LANES) > 0, splat(0), splat(INFINITY));
    for (count row = 0; row < height; row++) {
        UNROLLED for (int scale = 0; scale < SCALES; scale++)
            UNROLLED for (count at = 0; at < (count)sizeof(phasor); at += CACHE_LINE_BYTES) prefetch(upcoming[scale] + least(row, last[scale]), at);
        phasor sum = lines[0][row];
        vector power = sum.real * sum.real + sum.imag * sum.imag, amplitude = root(power);
        UNROLLED for (int scale = 1; scale < SCALES; scale++) {
            phasor z = lines[scale][row];
            amplitude += root_by_estimate(z.real * z.real + z.imag * z.imag);
            sum.real += z.real, sum.imag += z.imag;
        }
        vector squared = sum.real * sum.real + sum.imag * sum.imag, agreement = squared;
        UNROLLED for (int scale = 0; scale < SCALES; scale++)
            agreement -= absolute(lines[scale][row].imag * sum.real - lines[scale][row].real * sum.imag);
        if (orientation) excess[row] = (orientation > 1 ? excess[row] : splat(0)) + maximum(energy[row] - last_threshold, splat(0));
        energy[row] = agreement, squares[row] = squared;
        powers[row] = power + padding;
        amplitudes[row] = orientation ? amplitudes[row] + amplitude : amplitude;
    }
    // A loop of its own, since the one above would be too long a chain for the processor to overlap with its next turn.
    for (count row = 0; row < height; row++) energy[row] /= root(squares[row]) + epsilon;
}

KERNEL void phase_congruency(const plane *luma, const log_gabor_bank *bank, char *scratch, const plane *result) {
    congruency_memory m = new_congruency_memory(bank, &(arena){.block = scratch});
    const spectral *s = &m.s;
    float threshold = 0;
    find_spectrum(s, luma, m.halves);
    for (int orientation = 0; orientation < ORIENTATIONS; orientation++) {
        filter_orientation(bank, orientation, &m);
        for (count strip = 0; strip < s->column_strips; strip++) {
            for (int scale = 0; scale < SCALES; scale++) finish_down(s, &m.halves[scale], strip, m.lines[scale]);
            add_energy(&m, orientation, strip, threshold, bank->epsilon);
        }
        double power = median((float *)m.power, s->column_strips * s->height * LANES, s->height * s->width, (float *)m.halves->values);
        threshold = (float)sqrt(bank->noise_gains[orientation] * power);
    }
    for (count strip = 0; strip < s->column_strips; strip++) {
        vector *column = (vector *)s->column;
        for (count row = 0, at = strip * s->height; row < s->height; row++, at++)
            column[row] = (m.excess[at] + maximum(m.energy[at] - threshold, splat(0))) / maximum(m.amplitude[at], splat(bank->epsilon));
        store_column(s, column, strip, result);
    }
}
