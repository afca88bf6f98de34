// Elementary functions on vectors, by their series, to a few units in the last place of float32.
#pragma once

#include "vector.h"

// atan2 of finite values. Both zeros count as +0, so it lies above -π and is 0 at the origin.
INLINE vector angle(vector y, vector x) {
    const float pi = 3.14159265f, tan_of_eighth_pi = 0.41421356f;
    vector low = minimum(absolute(x), absolute(y)), high = maximum(absolute(x), absolute(y));
    ints is_turned = low > tan_of_eighth_pi * high;  // back by π/4, which keeps the series short
    vector tangent = choose(is_turned, low - high, low) / maximum(choose(is_turned, low + high, high), splat(1e-37f));
    vector square = tangent * tangent, series = splat(-1.f / 15);
    UNROLLED for (int power = 13; power > 0; power -= 2) series = series * square + (power % 4 == 1 ? 1.f : -1.f) / (float)power;
    vector result = tangent * series + choose(is_turned, splat(pi / 4), splat(0));
    result = choose(absolute(y) > absolute(x), pi / 2 - result, result);
    result = choose(x < 0, pi - result, result);
    return choose(y < 0, -result, result);
}

// Beyond ±80 it keeps its value there.
INLINE vector exponential(vector x) {
    const float log_two = 0.69314718f;
    x = minimum(maximum(x, splat(-80)), splat(80));
    ints exponent = __builtin_convertvector(x * (1 / log_two) + 127.5f, ints);  // as float32 stores it
    vector rest = x - to_floats(exponent - 127) * log_two, series = splat(1);
    UNROLLED for (int power = 7; power > 0; power--) series = 1 + series * (rest * (1.f / (float)power));
    return series * (vector)(exponent << 23);
}
