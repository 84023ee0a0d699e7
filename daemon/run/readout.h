/* All sensors of a fixture, as one that reports the worst point. For panel.c and look.c; one
 * thread. */
#pragma once

#include "daemon/run/look.h"

/* Start with `fixture` and `timing` set and the rest zero. */
struct readout {
    struct fixture *fixture;
    struct panel_timing timing;
    bool has_single_window;
    double last_level[SENSORS_MAX]; /* 0 before the first reading */
    struct learnt_light lights[SENSORS_MAX];
};

/* With the panel lit. */
MUST_CHECK bool readout_prepare(struct readout *readout, struct error *error);

/* Sets how long the next looks last: as long as a single reading needs, or as given. */
MUST_CHECK bool readout_use_single_window(struct readout *readout, struct error *error);
MUST_CHECK bool readout_use_window(struct readout *readout, int64_t settle_ns, double window_s,
                                   struct error *error);

/* The time constant with which the picture follows a step, as far as it is known. */
double readout_lag_s(const struct readout *readout);

/* How long before the panel is steady the first sensor may start. */
int64_t readout_lead_ns(const struct readout *readout);

/* No light from before `steady_ns` counts. From `*from_ns` on, every sensor's does. */
MUST_CHECK bool readout_start(struct readout *readout, int64_t steady_ns, int64_t *from_ns,
                              struct error *error);

/* For sensors that stream, after readout_fit_dwells: the capture goes on, to this length in all. */
MUST_CHECK bool readout_prolong(struct readout *readout, double window_s, struct error *error);

/* Returns once every sensor has looked. */
MUST_CHECK bool readout_wait(struct readout *readout, struct error *error);

/*
 * Transfers and measures what was seen. ERROR_NO_LIGHT, ERROR_UNSTABLE (the light changed) and
 * ERROR_SATURATED (the range is now wider, if it can be) are worth another look.
 */
MUST_CHECK bool readout_fetch(struct readout *readout, struct measurement *measurement,
                              struct error *error);

/* Likewise for a capture: copies `walked` for each sensor, with that sensor's times and lines. */
MUST_CHECK bool readout_fit_dwells(struct readout *readout, const struct stepped_capture *walked,
                                   struct stepped_capture *captures, struct error *error);
