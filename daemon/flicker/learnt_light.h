/* What is known of a panel's light, and what its tones mean for the line. No I/O; thread-safe. */
#pragma once

#include "daemon/flicker/spectrum.h"

enum {
    STRAY_TONES_MAX = 10
};

/* Contrast is (max - min) / mean, so 200 times the amplitude's share of the mean. */
#define PERCENT_PER_SHARE 200

/*
 * What one capture has learnt of the light, and the next starts from. All zeros before
 * the first.
 */
struct learnt_light {
    double seen_s; /* for how long; it tells how well the frequencies are known */
    double line_hz;
    double lag_s;     /* the time constant with which the line follows a step */
    double crystal_s; /* that with which the brightness recovers from it */
    int tone_count;
    struct tone tones[STRAY_TONES_MAX]; /* other than the panel's own; shares of the mean light */
    double noise_percent;               /* the standard error of a line that is read for 1 s */
    double dropout_share;               /* of the time, which was left out of the fit */
};

/* How far the line can be from where a capture showed it clearly: a quarter of a bin. */
static inline double known_within_hz(const struct learnt_light *light)
{
    return 0.25 / light->seen_s;
}

/* The share of a tone at this frequency that a short dwell takes for the line. */
double light_leak_share(const struct learnt_light *light, double frequency_hz);

/*
 * The strongest tone that could be the panel's own line, had the fit settled on a wrong rate. Its
 * amplitude is 0 if there is none.
 */
struct tone light_rival(const struct learnt_light *light, double refresh_hz);

/* Whether pick-up or room light could lie too near the line for a capture to tell them from it. */
bool line_is_near_mains(double line_hz);

/* Whether it has a tone so near the line that a short dwell cannot tell them apart by itself. */
bool light_has_near_tone(const struct learnt_light *light);

/* Words for the light's worst tone and its noise, such as "a line of 0.9 % at 50 Hz". */
void light_describe(const struct learnt_light *light, char *out, size_t size);
