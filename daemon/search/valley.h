/*
 * The curve that explains one sensor's signed lines, from one capture or several. No I/O;
 * thread-safe.
 */
#pragma once

#include "daemon/search/search.h"
#include "daemon/search/swing.h"

enum {
    VALLEY_CAPTURES_MAX = 8
};

/*
 * A tone of the mains that lies on the line, as pick-up at 60 Hz does on a 120 Hz panel, or room
 * light at 120 Hz on a 240 Hz one. No one capture can tell the two apart. But no mains keep step
 * with a panel, so the tone's phasor circles slowly, and the centre of that circle is the panel's
 * own line.
 */
struct beat {
    double chance;        /* that there is one that matters */
    double percent;       /* its contrast in the likeliest fit; 0 if that has none */
    double doubt_percent; /* its phasor's standard error over all fits; 0 if none was sought */
    double hz;            /* by which it differs from the line, without a sign */
};

static inline bool beat_is_likely(struct beat beat)
{
    return beat.chance > 0.5;
}

struct valley {
    struct curve curve;
    double optimum_error_codes; /* standard errors */
    double floor_error_percent;
    double misfit; /* about 1 where the curve explains the lines; the errors allow for it */
    struct beat beat;
};

/*
 * The captures are in order of time, and each has a swing. `beat_odds` are those before any
 * capture, and may be 0. False if the arithmetic broke down.
 */
MUST_CHECK bool valley_fit(const struct stepped_capture *captures, int count, int chip_codes,
                           double beat_odds, struct valley *valley);
