/* The amplitude spectrum of a waveform. No I/O; a finished spectrum may be read by any thread. */
#pragma once

#include "common/error.h"
#include "daemon/flicker/taper.h"
#include "daemon/flicker/waveform.h"

struct spectrum {
    double mean;    /* weighted by the taper, and taken out before the transform */
    double step_hz; /* point i lies at i x step_hz; the last at half the sample rate */
    double bin_hz;  /* one cycle per record: step_hz, or a little more */
    enum taper taper;
    size_t count;
    float amplitudes[]; /* of a sine, in the samples' unit */
};

struct tone {
    double frequency_hz;
    double amplitude;
};

/* TAPER_HANN suits most uses. ERROR_INPUT for fewer than 8 samples or more than 2^28. */
MUST_CHECK struct spectrum *spectrum_new(const struct waveform *waveform, enum taper taper,
                                         struct error *error);
void spectrum_free(struct spectrum *spectrum);

/*
 * True if point `index` is a local peak. `*tone` then gets the frequency and amplitude of the sine
 * behind it, which may lie between two points.
 */
bool spectrum_tone_at(const struct spectrum *spectrum, size_t index, struct tone *tone);

/* The strongest tone in a band; `high_hz` may be INFINITY. False if the band has no peak. */
bool spectrum_strongest(const struct spectrum *spectrum, double low_hz, double high_hz,
                        struct tone *tone);

/* The largest point from `low_hz` to below `high_hz`, else the nearest. For thinning a plot. */
double spectrum_band_max(const struct spectrum *spectrum, double low_hz, double high_hz);
