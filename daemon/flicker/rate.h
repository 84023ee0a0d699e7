/* Whether a panel runs at the expected refresh rate. No I/O; thread-safe. */
#pragma once

#include "common/error.h"
#include "daemon/flicker/waveform.h"

/*
 * Flicker at a somewhat different rate still leaks into the expected line, and would read too low.
 * `*other_hz` becomes the refresh rate that a strong line nearby stands for, if that is more than
 * 12 % from `refresh_hz`, and otherwise 0. A line that may be hum counts for nothing.
 */
MUST_CHECK bool flicker_find_other_rate(const struct waveform *waveform, double refresh_hz,
                                        double *other_hz, struct error *error);
