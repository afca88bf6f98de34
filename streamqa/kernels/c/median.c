// A median by counting instead of sorting.
//
// Floats that are not negative are ordered like their bits, so bisecting the bits finds any rank. A sample brackets
// the median first, so that only the few values inside the bracket are counted again and again.
#include "median.h"

enum { INFINITY_BITS = 0x7f800000 };
enum { SAMPLE_STEP = 31 * LANES };  // prime in vectors, so that the sample does not follow a pattern in the picture
enum { ROUGH_BITS = 1 << 16 };      // a bracket's ends need only be right to 1%
static const double BRACKET = 0.04;  // of the sample, either side of its middle

INLINE ints load_bits(const float *values) { return (ints)load(values); }

INLINE count sum_lanes(ints counts) {
    count sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += counts[lane];
    return sum;
}

static count count_below(const float *values, count length, int32_t bits) {
    ints counts = {0};
    _Pragma("GCC unroll 4") for (count at = 0; at < length; at += LANES) counts -= load_bits(values + at) < bits;
    return sum_lanes(counts);
}

// The bits of the value that sorting would put at `rank`, or up to `slack` - 1 less. They lie from low to high - 1.
static int32_t bits_of_rank(const float *values, count length, count rank, int32_t low, int32_t high, int32_t slack) {
    while (high - low > slack) {
        int32_t middle = low + (high - low) / 2;
        if (count_below(values, length, middle) <= rank) low = middle;
        else high = middle;
    }
    return low;
}

static double mean_of_ranks(const float *values, count length, count lower, count upper, int32_t low, int32_t high) {
    int32_t bits = bits_of_rank(values, length, lower, low, high, 1);
    float first, second = INFINITY;
    memcpy(&first, &bits, sizeof first);
    if (count_below(values, length, bits + 1) > upper) return first;
    vector next = splat(INFINITY);
    for (count at = 0; at < length; at += LANES) next = minimum(next, choose(load(values + at) > first, load(values + at), splat(INFINITY)));
    for (int lane = 0; lane < LANES; lane++) second = next[lane] < second ? next[lane] : second;
    return ((double)first + second) / 2;
}

KERNEL double median(const float *values, count length, count finite, float *spare) {
    count sampled = 0;
    for (count at = 0; at < length; at += SAMPLE_STEP, sampled += LANES) store(spare + sampled, load(values + at));
    double size = (double)count_below(spare, sampled, INFINITY_BITS);
    int32_t low = bits_of_rank(spare, sampled, (count)(size * (0.5 - BRACKET)), 0, INFINITY_BITS, ROUGH_BITS);
    int32_t high = bits_of_rank(spare, sampled, (count)(size * (0.5 + BRACKET)), low, INFINITY_BITS, ROUGH_BITS) + ROUGH_BITS;

    ints under = {0};
    count kept = 0;
    for (count at = 0; at < length; at += LANES) {
        ints bits = load_bits(values + at), is_under = bits < low;
        under -= is_under;
        kept += store_chosen(spare + kept, ~is_under & (bits < high), (vector)bits);
    }
    store(spare + kept, splat(INFINITY));
    count below = sum_lanes(under), lower = (finite - 1) / 2, upper = finite / 2;
    if (below <= lower && upper < below + kept) return mean_of_ranks(spare, kept, lower - below, upper - below, low, high);
    return mean_of_ranks(values, length, lower, upper, 0, INFINITY_BITS);
}
