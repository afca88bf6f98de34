// The FFT's passes. Every loop over a radix is unrolled, so its sines and cosines are worked out by the compiler.
#include "fft.h"

#define EACH_RADIX(f) f(1) f(2) f(3) f(4) f(5) f(6) f(7) f(8) f(9) f(10) f(12)
enum { LARGEST_FACTOR = 7 };  // of a radix that is done as rows × columns

INLINE phasor plus(phasor a, phasor b) { return (phasor){a.real + b.real, a.imag + b.imag}; }
INLINE phasor minus(phasor a, phasor b) { return (phasor){a.real - b.real, a.imag - b.imag}; }
INLINE phasor times_i(phasor a) { return (phasor){-a.imag, a.real}; }
INLINE phasor scaled(phasor a, float factor) { return (phasor){a.real * factor, a.imag * factor}; }
INLINE phasor turned(phasor a, turn by) { return plus(scaled(a, by.cosine), scaled(times_i(a), by.sine)); }
INLINE float cosine(int steps, int whole) { return (float)__builtin_cos(6.283185307179586 * steps / whole); }
INLINE float sine(int steps, int whole) { return (float)__builtin_sin(6.283185307179586 * steps / whole); }

// Outputs k and n - k share their cosine terms, and their sine terms but for the sign.
INLINE void odd_prime_dft(int n, phasor *v) {
    phasor first = v[0], sums[LARGEST_FACTOR], differences[LARGEST_FACTOR];
    UNROLLED for (int j = 1; j <= n / 2; j++) {
        sums[j] = plus(v[j], v[n - j]), differences[j] = minus(v[j], v[n - j]);
        v[0] = plus(v[0], sums[j]);
    }
    UNROLLED for (int k = 1; k <= n / 2; k++) {
        // With the first sine taken out of the sum, every product fuses with an addition.
        phasor cosines = plus(first, scaled(sums[1], cosine(k, n))), sines = differences[1];
        UNROLLED for (int j = 2; j <= n / 2; j++) {
            cosines = plus(cosines, scaled(sums[j], cosine(j * k, n)));
            sines = plus(sines, scaled(differences[j], sine(j * k, n) / sine(k, n)));
        }
        phasor odd = scaled(times_i(sines), sine(k, n));
        v[k] = plus(cosines, odd), v[n - k] = minus(cosines, odd);
    }
}

INLINE void short_dft(int n, phasor *v) {
    if (n == 2) {
        phasor sum = plus(v[0], v[1]);
        v[1] = minus(v[0], v[1]), v[0] = sum;
    } else if (n == 4) {
        phasor a = plus(v[0], v[2]), b = minus(v[0], v[2]), c = plus(v[1], v[3]), d = times_i(minus(v[1], v[3]));
        v[0] = plus(a, c), v[1] = plus(b, d), v[2] = minus(a, c), v[3] = minus(b, d);
    } else {
        odd_prime_dft(n, v);
    }
}

// Times exp(2πi·steps/whole), for less than half a turn.
INLINE phasor turned_by(phasor a, int steps, int whole) {
    if (steps == 0) return a;
    if (4 * steps == whole) return times_i(a);
    return scaled(plus(a, scaled(times_i(a), sine(steps, whole) / cosine(steps, whole))), cosine(steps, whole));
}

// What a butterfly reads. The kind is a constant, so only one branch of `read_input` is built.
enum { FILTERING = TWIDDLED + 1 };
typedef struct {
    int kind;
    const phasor *values;
    count stride;
    const int32_t *order;
    const vector *gains[2];
    const turn *twiddles;
} butterfly_input;

INLINE phasor read_input(butterfly_input in, int j) {
    if (in.kind == GATHERING) return in.values[in.order[j]];
    phasor value = in.values[j * in.stride];
    if (in.kind != FILTERING) return in.kind == TWIDDLED && j ? turned(value, in.twiddles[j - 1]) : value;
    vector gain = in.gains[0][j] * in.gains[1][j];
    return (phasor){value.real * gain, value.imag * gain};
}

// One DFT of n values, as rows × columns. Where those are coprime, Good and Thomas's order needs no twiddles.
INLINE void butterfly(int n, butterfly_input in, phasor *out) {
    int columns = n == 9 ? 3 : n == 12 ? 4 : n > 4 && n % 2 == 0 ? 2 : 1, rows = n / columns;
    bool coprime = n != 8 && n != 9;
    phasor table[4][LARGEST_FACTOR];
    UNROLLED for (int c = 0; c < columns; c++) {
        UNROLLED for (int r = 0; r < rows; r++) table[c][r] = read_input(in, (r * columns + c * (coprime ? rows : 1)) % n);
        short_dft(rows, table[c]);
    }
    UNROLLED for (int r = 0; r < rows; r++) {
        phasor row[LARGEST_FACTOR];
        UNROLLED for (int c = 0; c < columns; c++) row[c] = coprime ? table[c][r] : turned_by(table[c][r], r * c, n);
        short_dft(columns, row);
        UNROLLED for (int c = 0; c < columns; c++) {
            int k = r + c * rows;
            out[k * in.stride] = row[coprime ? k % columns : c];
        }
    }
}

INLINE void run_step(int radix, const fft_step *step, const fft_input *input, const turn *twiddles, phasor *line) {
    count first = step->first, span = step->butterflies;
    phasor *at = line + first;
    if (step->kind == GATHERING && input->gains[0]) {
        butterfly_input in = {FILTERING, input->values + first, 1, .gains = {input->gains[0] + first, input->gains[1] + first}};
        for (phasor *end = at + span * radix; at < end; at += radix) {
            butterfly(radix, in, at);
            in.values += radix, in.gains[0] += radix, in.gains[1] += radix;
        }
    } else if (step->kind == GATHERING) {
        butterfly_input in = {GATHERING, input->values, 1, .order = input->order + first};
        for (phasor *end = at + span * radix; at < end; at += radix, in.order += radix) butterfly(radix, in, at);
    } else if (step->kind == PLAIN) {
        for (phasor *end = at + span; at < end; at++) butterfly(radix, (butterfly_input){PLAIN, at, .stride = span}, at);
    } else {
        twiddles += step->first_twiddle;
        for (phasor *end = at + span; at < end; at++, twiddles += radix - 1)
            butterfly(radix, (butterfly_input){TWIDDLED, at, span, .twiddles = twiddles}, at);
    }
}

// A function for each radix, since compilers allot registers badly in one huge function.
#define DEFINE_STEP(radix)                                                                                         \
    __attribute__((noinline)) static void step_##radix(const fft_step *step, const fft_input *input,               \
                                                       const turn *twiddles, phasor *line) {       \
        run_step(radix, step, input, twiddles, line);                                                        \
    }
EACH_RADIX(DEFINE_STEP)

static void run_passes(const fft_passes *passes, fft_input input, phasor *line) {
    for (const fft_step *step = passes->steps; step < passes->steps + passes->step_count; step++) {
#define CALL_STEP(radix) case radix: step_##radix(step, &input, passes->twiddles, line); break;
        switch (step->radix) { EACH_RADIX(CALL_STEP) }
    }
}

INLINE fft_input from_place(fft_input input, count place) {
    if (!input.gains[0]) return (fft_input){input.values, .order = input.order + place};
    return (fft_input){input.values + place, .gains = {input.gains[0] + place, input.gains[1] + place}};
}

INLINE phasor input_at(fft_input input, count place) {
    input = from_place(input, place);
    butterfly_input in = {input.gains[0] ? FILTERING : GATHERING, input.values, 1, input.order, .gains = {input.gains[0], input.gains[1]}};
    return read_input(in, 0);
}

static void apply_response(const fft_plan *plan, phasor *terms) {
    for (count at = 0; at < plan->convolution.length; at++) terms[at] = turned(terms[at], plan->response[at]);
}

// A prime length. Input 0 and output 0 are no terms of the convolution, and have the last place.
static void rader(const fft_plan *plan, fft_input input, phasor *run, phasor *work) {
    count size = plan->convolution.length;
    phasor first = input_at(input, size);
    run_passes(&plan->convolution, input, work);
    run[size] = plus(work[0], first);
    apply_response(plan, work);
    work[0] = plus(work[0], first);
    run_passes(&plan->convolution, (fft_input){work, .order = plan->second_inputs}, run);
}

static void bluestein(const fft_plan *plan, fft_input input, phasor *run, phasor *work) {
    const fft_passes *passes = &plan->convolution;
    phasor *terms = work, *products = work + passes->length;
    for (count at = 0; at < plan->rough; at++) terms[at] = turned(input_at(input, at), plan->chirp[at]);
    memset(terms + plan->rough, 0, (size_t)(passes->length - plan->rough) * sizeof *terms);
    run_passes(passes, (fft_input){terms, .order = passes->inputs}, products);
    apply_response(plan, products);
    run_passes(passes, (fft_input){products, .order = plan->second_inputs}, terms);
    for (count at = 0; at < plan->rough; at++) run[at] = turned(terms[passes->outputs[at]], plan->chirp[at]);
}

static void fft(const fft_plan *plan, fft_input input, phasor *line, phasor *work) {
    for (count first = 0; plan->rough && first < plan->passes.length; first += plan->rough)
        (plan->chirp ? bluestein : rader)(plan, from_place(input, first), line + first, work);
    run_passes(&plan->passes, input, line);
}
