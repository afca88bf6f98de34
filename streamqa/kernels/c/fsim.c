// FSIM's gradient and its pooling, as metrics/fsim.py defines them.
#include "plane.h"

// The operator smooths with (side, centre, side) across its difference, and reads 0 outside the plane.
KERNEL bool gradient_magnitude(const plane *luma, float side, float centre, const plane *result) {
    count height = luma->height, width = luma->width, length = whole_vectors(width) + 2 * LANES;
    float *zeros = allocate(3 * length * (count)sizeof(float));
    if (!zeros) return false;
    float *smoothed = zeros + length + LANES, *differences = smoothed + length;
    for (count y = 0; y < height; y++) {
        const float *upper = y ? row_of(luma, y - 1) : zeros, *middle = row_of(luma, y);
        const float *lower = y + 1 < height ? row_of(luma, y + 1) : zeros;
        float *magnitudes = row_of(result, y);
        for (count x = 0; x < width; x += LANES) {
            vector above = load_some(upper + x, width - x), below = load_some(lower + x, width - x);
            store(smoothed + x, side * (above + below) + centre * load_some(middle + x, width - x));
            store(differences + x, below - above);
        }
        for (count x = 0; x < width; x += LANES) {
            vector across = load(smoothed + x + 1) - load(smoothed + x - 1);
            vector down = side * (load(differences + x - 1) + load(differences + x + 1)) + centre * load(differences + x);
            store_some(magnitudes + x, width - x, root(across * across + down * down));
        }
    }
    release(zeros);
    return true;
}

enum { CONGRUENCY, GRADIENT, CHROMA_I, CHROMA_Q, FSIM_MAPS };

// The real part of base**exponent, by series. To 2e-7 for |base| <= 1 and an exponent up to 0.03.
INLINE vector real_power(vector base, float exponent, float of_minus_one) {
    const float root_two = 1.41421356f, log_two = 0.69314718f;
    ints bits = (ints)(maximum(absolute(base), splat(1e-9f)) * root_two);  // so that the mantissa over √2 lies around 1
    vector mantissa = (vector)((bits & 0x007fffff) | 0x3f800000);
    vector ratio = (mantissa - root_two) / (mantissa + root_two), square = ratio * ratio;
    vector x = exponent * (to_floats((bits >> 23) - 127) * log_two + ratio * (2 + square * (2.f / 3 + square * (2.f / 5))));
    vector x2 = x * x, tail = (1.f / 24 + x * (1.f / 120)) + x2 * (1.f / 720 + x * (1.f / 5040));
    vector power = (1 + x) + x2 * ((1.f / 2 + x * (1.f / 6)) + x2 * tail);
    return choose(base < 0, power * of_minus_one, power);
}

// sums = the weights, and what FSIM and FSIMc lose of them. Summing losses gives equal pictures exactly 1.
KERNEL bool pool_fsim(const plane first[FSIM_MAPS], const plane second[FSIM_MAPS], const float stabilities[FSIM_MAPS], float exponent, bool evenly, double sums[3]) {
    count width = first->width, length = whole_vectors(width) / LANES;
    vector *greys = allocate(2 * length * (count)sizeof(vector));
    if (!greys) return false;
    vector *chromas = greys + length;
    float of_minus_one = cosf(exponent * 3.14159265f);
    for (count y = 0; y < first->height; y++) {
        const float *a[FSIM_MAPS], *b[FSIM_MAPS];
        UNROLLED for (int map = 0; map < FSIM_MAPS; map++) a[map] = row_of(&first[map], y), b[map] = row_of(&second[map], y);
        vector weights = {0}, grey_loss = {0}, colour_loss = {0};
        // Two loops, since one would be too long a chain for the processor to overlap with the next turn.
        for (count x = 0; x < width; x += LANES) {
            vector similar[FSIM_MAPS], weight = splat(1);
            UNROLLED for (int map = 0; map < FSIM_MAPS; map++) {
                vector p = load_some(a[map] + x, width - x), q = load_some(b[map] + x, width - x);
                similar[map] = 1 - (p - q) * (p - q) / (p * p + (q * q + stabilities[map]));
                if (map == CONGRUENCY && !evenly) weight = maximum(p, q);
            }
            weight = first_lanes(weight, width - x);
            vector loss = weight * (1 - similar[CONGRUENCY] * similar[GRADIENT]);
            weights += weight, grey_loss += loss;
            greys[x / LANES] = weight - loss, chromas[x / LANES] = similar[CHROMA_I] * similar[CHROMA_Q];
        }
        for (count at = 0; at < length; at++) colour_loss += greys[at] * (1 - real_power(chromas[at], exponent, of_minus_one));
        sums[0] += total(weights), sums[1] += total(grey_loss), sums[2] += total(grey_loss + colour_loss);
    }
    release(greys);
    return true;
}
