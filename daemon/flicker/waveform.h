/* Evenly spaced samples of light, in any unit. Plain data that borrows its samples. */
#pragma once

#include "common/base.h"

struct waveform {
    const float *samples;
    size_t count;
    double rate_hz;
};
