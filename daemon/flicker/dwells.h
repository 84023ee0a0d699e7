/*
 * The half-refresh line, with its sign, in each part of one unbroken capture during which the code
 * was stepped. No I/O; thread-safe.
 *
 * A dwell is a stay at one code. Its line is a phasor: a complex number whose size is the contrast
 * in percent and whose angle is the line's phase at the middle of the capture. Angles can be
 * compared within a capture only.
 */
#pragma once

#include "daemon/flicker/learnt_light.h"

#include <complex.h>

enum {
    DWELLS_MAX = 5
};

/*
 * A capture tells a tone from the line at little cost once they are this many cycles
 * apart in it.
 */
#define TONE_APART_BINS 1.5

/* C11's CMPLX, which the C library does not offer to every compiler. */
static inline double complex complex_of(double real, double imaginary)
{
    return real + I * imaginary;
}

struct dwell {
    int code;
    bool reloaded;         /* reached from the stored code, so the true code may be another */
    double step_codes;     /* from the code before; 0 if the panel had settled by the start */
    double start_s, end_s; /* from the capture's first sample */
};

static inline double dwell_middle_s(const struct dwell *dwell)
{
    return (dwell->start_s + dwell->end_s) / 2;
}

/* What the recipe says of the panel. */
struct panel_timing {
    double refresh_hz;
    double settle_s;
};

/* A recipe's settling time is some six time constants, and no crystal is faster than 3 ms. */
static inline double usual_lag_s(struct panel_timing timing)
{
    return fmax(timing.settle_s / 6, 0.003);
}

struct dwell_lines {
    double complex percent[DWELLS_MAX];
    /* Rows and columns 2i and 2i + 1 are the real and the imaginary part of dwell i. */
    double covariance[2 * DWELLS_MAX][2 * DWELLS_MAX];
    double late_percent;  /* for each code of a step, what is still to come after `settle_s` */
    double other_rate_hz; /* the refresh rate, if it is too far from the recipe's; otherwise 0 */
    struct learnt_light light;
};

/*
 * Fits the capture. With one dwell the line may be too weak to show its own rate, so that of
 * `known` is taken, and its tones as well. ERROR_UNSTABLE if the light went out or changed, and
 * ERROR_NO_LIGHT if there is none.
 */
MUST_CHECK bool flicker_fit_dwells(const struct waveform *waveform, const struct dwell *dwells,
                                   int count, struct panel_timing timing,
                                   const struct learnt_light *known, struct dwell_lines *lines,
                                   struct error *error);

/* The covariance of two dwells' lines, of their parts along `direction`, whose size is 1. */
double dwell_lines_covariance(const struct dwell_lines *lines, int one, int other,
                              double complex direction);
