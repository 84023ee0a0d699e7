/* All sensors of a fixture, as one that reports the worst point. For panel.c; one thread. */
#pragma once

#include "daemon/run/panel.h"

/* Start with `fixture` and `refresh_hz` set and the rest zero. */
struct reader {
    struct fixture *fixture;
    double refresh_hz;
    double last_level[SENSORS_MAX]; /* 0 before the first reading */
};

/* With the panel lit. */
MUST_CHECK bool reader_prepare(struct reader *reader, int64_t settle_ns, struct error *error);

/* How long before the panel is steady the first sensor may start. */
int64_t reader_lead_ns(const struct reader *reader);

/* Returns once every sensor has looked. No light from before `steady_ns` counts. */
MUST_CHECK bool reader_look(struct reader *reader, int64_t steady_ns, struct error *error);

/*
 * Transfers and measures what was seen. ERROR_NO_LIGHT, ERROR_UNSTABLE (the light changed) and
 * ERROR_SATURATED (the range is now wider, if it can be) are worth another look.
 */
MUST_CHECK bool reader_fetch(struct reader *reader, struct measurement *measurement,
                             struct error *error);
