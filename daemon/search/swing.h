/* One stepped capture, and the straight line through its two ends. No I/O; thread-safe. */
#pragma once

#include "daemon/flicker/dwells.h"
#include "daemon/search/charge.h"

/* A capture in which the code was stepped. */
struct stepped_capture {
    int count;
    bool is_steered; /* its order is then not mirrored */
    struct dwell dwells[DWELLS_MAX];
    struct charge charges[DWELLS_MAX]; /* in the middle of each dwell */
    int64_t started_ns;
    double age_s; /* of its start, since the panel was powered */
    double duration_s;
    struct dwell_lines lines;
};

#define DURATION_STEP_S 0.1 /* a sensor that captures a fixed count then wastes none of it */

/*
 * Such a sensor's rate follows from the capture's length, and a backlight's PWM can fold onto the
 * line at one rate. So captures that would all be the longest take five lengths in turn.
 */
static inline double capture_longest_s(double most_s, int number)
{
    return most_s - DURATION_STEP_S * (number % 5);
}

/* How the line changes from the lowest code of a capture to the highest. */
struct swing {
    int low_code, high_code;
    double complex low_percent; /* the line at the lowest code */
    double complex percent;
    double error_percent;
};

struct swing capture_swing(const struct stepped_capture *capture);

/* Of the straight line through the swing's ends: its step, and its nearest point to zero. */
double swing_slope_percent(const struct swing *swing);
double swing_optimum_code(const struct swing *swing);

/* A swing gives a capture's phase and rate once it is this many of its standard errors. */
#define CLEAR_SWING_ERRORS 5

static inline bool swing_is_clear(const struct swing *swing)
{
    return cabs(swing->percent) > CLEAR_SWING_ERRORS * swing->error_percent;
}

/* A code that is visited once can hide a tone in its phasor. */
static inline bool capture_may_be_misled(const struct stepped_capture *capture)
{
    return capture->is_steered && light_has_near_tone(&capture->lines.light);
}
