/* A fourth-order Butterworth low-pass filter. No I/O; thread-safe. */
#pragma once

#include "common/base.h"

/* `cutoff` and `frequency` are shares of the sample rate, below one half. */
double low_pass_gain(double cutoff, double frequency);

/* How many samples at the start of the output still hold the filter's own transient. */
double low_pass_settling(double cutoff);

/* Filters in place, as if the input had rested at `level` before. */
void low_pass_apply(double cutoff, double level, float *samples, size_t count);
