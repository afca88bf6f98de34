// RMFSIM's maps, as metrics/rmfsim.py defines them.
#include "functions.h"
#include "spectrum.h"

enum { BANDS = 4, RMFSIM_MAPS = 8 };

// (real + i·imag) × gain, where the gain may be NULL. Two filters that keep a plane real are run as one in this way.
typedef struct {
    const vector *real, *imag, *gain;
} filter_pair;

typedef struct {
    spectral s;
    half_response half;
    phasor *products;
    vector *parts[2];
} filtering_memory;

static filtering_memory new_filtering_memory(const fft_plans *plans, arena *memory) {
    filtering_memory m = {.s = new_spectral(plans, memory)};
    m.half = new_half_response(&m.s, memory);
    m.products = take(memory, m.s.width * (count)sizeof(phasor));
    for (int part = 0; part < 2; part++) m.parts[part] = take(memory, m.s.height * (count)sizeof(vector));
    return m;
}

KERNEL count filter_in_pairs_bytes(const fft_plans *plans) {
    arena memory = {0};
    new_filtering_memory(plans, &memory);
    return memory.used;
}

// Each pair of filters gives two results. The transforms are unscaled.
KERNEL void filter_in_pairs(const plane *source, const fft_plans *plans, const filter_pair *pairs, count pair_count, char *scratch, const plane *results) {
    filtering_memory m = new_filtering_memory(plans, &(arena){.block = scratch});
    const spectral *s = &m.s;
    const int32_t *order = plans->across.passes.inputs;
    find_spectrum(s, source, &m.half);
    for (const filter_pair *pair = pairs; pair < pairs + pair_count; pair++, results += 2) {
        begin_response(s, &m.half);
        for (count strip = 0; strip < s->row_strips; strip++) {
            for (count place = 0, at = strip * s->width; place < s->width; place++, at++) {
                vector gain = pair->gain ? pair->gain[at] : splat(1), real = gain * pair->real[at], imag = gain * pair->imag[at];
                phasor z = s->spectrum[at];
                m.products[order[place]] = (phasor){z.real * real - z.imag * imag, z.real * imag + z.imag * real};
            }
            transform_across(s, strip, (fft_input){m.products, .order = order}, &m.half);
        }
        end_response(s, &m.half);
        for (count strip = 0; strip < s->column_strips; strip++) {
            finish_down(s, &m.half, strip, s->line);
            for (count row = 0; row < s->height; row++) m.parts[0][row] = s->line[row].real, m.parts[1][row] = s->line[row].imag;
            for (int part = 0; part < 2; part++) store_column(s, m.parts[part], strip, results + part);
        }
    }
}

INLINE vector load_at(const plane *source, count y, count x) { return load_some((float *)row_of(source, y) + x, source->width - x); }
INLINE void store_at(const plane *result, count y, count x, vector value) { store_some((float *)row_of(result, y) + x, result->width - x, value); }
INLINE vector length_of(const vector parts[3]) { return root(parts[0] * parts[0] + parts[1] * parts[1] + parts[2] * parts[2]); }

// From a plane and its two Riesz transforms: local amplitude, phase and direction.
KERNEL void monogenic_maps(const plane signal[3], float riesz_floor, const plane results[3]) {
    for (count y = 0; y < signal->height; y++)
        for (count x = 0; x < signal->width; x += LANES) {
            vector parts[3];
            UNROLLED for (int part = 0; part < 3; part++) {
                parts[part] = load_at(&signal[part], y, x);
                if (part) parts[part] = choose(absolute(parts[part]) < riesz_floor, splat(0), parts[part]);
            }
            vector phase = angle(root(parts[1] * parts[1] + parts[2] * parts[2]), parts[0]);
            store_at(&results[0], y, x, length_of(parts));
            store_at(&results[1], y, x, choose(parts[1] > 0, -phase, choose(parts[1] < 0, phase, splat(0))));
            store_at(&results[2], y, x, angle(parts[2], parts[1]));
        }
}

KERNEL void vector_lengths(const plane components[3], const plane *result) {
    for (count y = 0; y < result->height; y++)
        for (count x = 0; x < result->width; x += LANES)
            store_at(result, y, x, length_of((vector[]){load_at(&components[0], y, x), load_at(&components[1], y, x), load_at(&components[2], y, x)}));
}

typedef struct {
    float threshold, spread_cutoff, spread_gain, deviation_gain, epsilon;
} congruency_constants;

// Each band has three planes: itself and its Riesz transforms.
KERNEL bool monogenic_congruency(const plane bands[3 * BANDS], const congruency_constants *constants, const plane *result) {
    congruency_constants c = *constants;
    count vectors = divide_up(result->width, LANES);
    vector *energies = allocate(3 * vectors * (count)sizeof(vector));
    if (!energies) return false;
    vector *totals = energies + vectors, *largest = totals + vectors;
    for (count y = 0; y < result->height; y++) {
        // Several loops, since one would be too long a chain for the processor to overlap with its next turn.
        for (count at = 0; at < vectors; at++) {
            vector summed[3] = {0}, sum = {0}, peak = {0};
            UNROLLED for (int band = 0; band < BANDS; band++) {
                vector parts[3];
                UNROLLED for (int part = 0; part < 3; part++) summed[part] += parts[part] = load_at(&bands[3 * band + part], y, at * LANES);
                vector amplitude = length_of(parts);
                sum += amplitude, peak = maximum(peak, amplitude);
            }
            energies[at] = length_of(summed), totals[at] = sum, largest[at] = peak;
        }
        vector *weights = largest;
        for (count at = 0; at < vectors; at++) {
            vector spread = (totals[at] / (largest[at] + c.epsilon) - 1) * (1.f / (BANDS - 1));
            vector damping = 1 + exponential(c.spread_gain * (c.spread_cutoff - spread));
            weights[at] = maximum(energies[at] - c.threshold, splat(0)) / ((energies[at] + c.epsilon) * damping);
        }
        for (count at = 0; at < vectors; at++) {
            vector energy = energies[at], whole = totals[at] + c.epsilon;
            vector deviation = angle(root(maximum((whole - energy) * (whole + energy), splat(0))), energy);  // acos(energy / whole)
            store_at(result, y, at * LANES, weights[at] * maximum(1 - c.deviation_gain * deviation, splat(0)));
        }
    }
    release(energies);
    return true;
}

// The mean of the maps' similarities. Summing losses gives equal pictures exactly 1.
KERNEL void mean_similarity(const plane first[RMFSIM_MAPS], const plane second[RMFSIM_MAPS], float stability, const plane *result) {
    for (count y = 0; y < result->height; y++)
        for (int map = 0; map < RMFSIM_MAPS; map++) {
            plane a = first[map], b = second[map], sums = *result;
            for (count x = 0; x < sums.width; x += LANES) {
                vector p = load_at(&a, y, x), q = load_at(&b, y, x), loss = (p - q) * (p - q) / (p * p + (q * q + stability));
                store_at(&sums, y, x, (map ? load_at(&sums, y, x) : splat(1)) - loss * (1.f / RMFSIM_MAPS));
            }
        }
}
