/*
 * A tapered least-squares fit of a level and a few sines of known frequency. Unlike a Fourier
 * transform it keeps tones apart that are close together. No I/O; thread-safe.
 */
#pragma once

#include "daemon/flicker/taper.h"
#include "daemon/flicker/waveform.h"

enum {
    TONES_MAX = 6
};

/* The taper of the fit. A spectrum that gives the noise for it must have the same. */
#define TONES_TAPER TAPER_HANN_SQUARED

struct tones {
    int count;
    double bins[TONES_MAX]; /* cycles per record, all different; the first is 0, the level */
    /* The fit's result, with time counted from the middle of the record. */
    double cosine[TONES_MAX];
    double sine[TONES_MAX];
};

void tones_fit(struct tones *tones, const struct waveform *waveform);

double tones_amplitude(const struct tones *tones, int index);

/* The standard error of that amplitude, where the spectrum's noise has this mean square. */
double tones_amplitude_error(const struct tones *tones, int index, double noise_power);

/* Writes what is left of the samples without the first `count` tones. */
void tones_subtract(const struct tones *tones, int count, const struct waveform *waveform,
                    double *residual);
