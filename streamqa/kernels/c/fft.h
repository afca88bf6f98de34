// The unscaled inverse DFT of LANES lines at once, for any length. ../fft_plan.py makes the tables.
#pragma once

#include "plane.h"

typedef struct {
    vector real, imag;
} phasor;  // one complex value of each of LANES lines

typedef struct {
    float cosine, sine;
} turn;

enum { GATHERING, PLAIN, TWIDDLED };

// A gathering step transforms runs of `radix` inputs into the line. The others join `radix` transforms that lie there
// one after the other, each as long as the step has butterflies.
typedef struct {
    int32_t kind, radix, first, butterflies, first_twiddle;
} fft_step;

typedef struct {
    count length, step_count;
    const fft_step *steps;
    const turn *twiddles;
    const int32_t *inputs;   // the number of the input that each place takes
    const int32_t *outputs;  // the place of each output; goes on to whole vectors with `length`
} fft_passes;

// The part of the length that the radices do not divide is done first, as a circular convolution.
typedef struct {
    fft_passes passes;
    count rough;  // that part, or 0
    fft_passes convolution;
    const int32_t *second_inputs;  // of the convolution's second transform, as places of its first
    const turn *response;          // by place
    const turn *chirp;             // for Bluestein's method; NULL for Rader's
} fft_plan;

// Place k takes values[order[k]]. With gains it takes values[k] × gains[0][k] × gains[1][k].
typedef struct {
    const phasor *values;
    const int32_t *order;
    const vector *gains[2];
} fft_input;

// `work` has room for two lines of the convolution's length.
static void fft(const fft_plan *plan, fft_input input, phasor *line, phasor *work);
