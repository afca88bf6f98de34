#pragma once

#include "vector.h"

// The exact median of `finite` values that are not negative. Infinities among them fill `length`, which is in whole
// vectors. `spare` is one vector longer.
KERNEL double median(const float *values, count length, count finite, float *spare);
