/*
 * The search for sensors that give a waveform: it steps the code within each capture, wide at
 * first and then narrow, until the optimum's standard error is small enough. No I/O. A search
 * belongs to one thread.
 */
#pragma once

#include "daemon/search/valley.h"

enum {
    SEARCH_POINTS_MAX = 9
};

struct signed_step {
    enum search_action action; /* SEARCH_COARSE or SEARCH_FINE for a capture; or how it ended */
    int code;                  /* the best so far, and the answer in the end */

    /* The capture to take. */
    int count;
    int codes[DWELLS_MAX];
    double shares[DWELLS_MAX]; /* of the duration */
    double duration_s;
    bool is_steered; /* the last code is to be asked of signed_steer */
    double rest_s;   /* to wait at `code` first */

    /* What is known so far; the curve's optimum is NAN until there is one. */
    struct curve curve;
    struct sample at_code; /* the worst point's flicker at `code`, as the curves give it */
    double point_percent[SEARCH_POINTS_MAX];
    struct beat beat;     /* each figure the largest of any point */
    double other_rate_hz; /* with SEARCH_NO_RESPONSE: the panel's own rate, if that is why */
    bool is_misshapen;    /* with SEARCH_UNSTABLE: the line does not move straight with the code */
};

struct signed_search;

/* `search` has no samples, and must outlive the result. Free it with free. */
MUST_CHECK struct signed_search *signed_new(const struct search *search, struct panel_timing timing,
                                            int sensor_count, struct error *error);

/* `near_code` is an earlier search's answer for this panel, or -1. */
struct signed_step signed_first(struct signed_search *state, int near_code);

/* The last code of a steered capture, from its other dwells; one capture for each sensor. */
int signed_steer(struct signed_search *state, const struct stepped_capture *so_far);

/* Takes the capture of the last step, one for each sensor. */
struct signed_step signed_next(struct signed_search *state, const struct stepped_capture *captures);

/* Roughly the seconds that a search spends on noise of this many tolerances in a second's light. */
double signed_noise_cost_s(double noise_tolerances);

/* Roughly the seconds that it takes to tell this tone from the line. */
double signed_tone_cost_s(const struct learnt_light *light, struct tone tone);
