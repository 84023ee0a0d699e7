/*
 * The arithmetic of the proof by light: from rounds of four readings to whether the reloaded code
 * gives the same light as the selected one. No I/O; plain data that belongs to one thread.
 */
#pragma once

#include "common/base.h"

enum {
    ROUND_READINGS = 4,
    ROUNDS_MAX = 36, /* with a long search, their readings fill the record */
};

#define LOG_ODDS_NEEDED 9.2 /* ln 10,000 */

/* Four readings at two levels, in mirrored order. */
struct round {
    struct round_reading {
        int level;           /* 0 or 1 */
        bool reloaded;       /* reached from the stored code */
        double percent;      /* rises with the code */
        double ions_percent; /* what ions would add, were they to shift 1 code a code-second */
        double beat_angle;   /* by which a beat has turned since the middle of the round */
    } readings[ROUND_READINGS];
    double covariance[ROUND_READINGS][ROUND_READINGS];
    double step_percent; /* what one code should change */
    double beat_percent;
};

/* What one round says. */
struct estimate {
    double offset_percent, variance; /* of the reloaded readings against the selected ones */
    double ions_percent;             /* the offset that the readings' own `ions_percent` give */
    double swing_percent;            /* from level 0 to level 1 */
    double step_percent;             /* the offset that one code gives */
};

struct rounds {
    bool states_noise; /* the sensor measures the covariances, and they are not assumed */
    int count;
    struct estimate estimates[ROUNDS_MAX];
};

enum finding {
    FINDING_UNSURE,
    FINDING_SAME,
    FINDING_DIFFERENT
};

/* A counter that is several codes off may be past the optimum, where no fit of an offset holds. */
bool round_is_grossly_off(const struct round *round);

/* False if the arithmetic broke down. */
MUST_CHECK bool round_estimate(const struct round *round, struct estimate *estimate);

enum finding rounds_weigh(const struct rounds *rounds);

/*
 * How many equal rounds they are worth (Kish's effective sample size). A round that
 * contradicts itself weighs almost nothing, and must not count as a second opinion.
 */
double rounds_worth(const struct rounds *rounds);
