/*
 * The least-squares model of a stepped capture. For dwells.c; it belongs to one thread.
 *
 * It is a sum of: a slowly changing level; the line, with one phasor for each dwell; the transients
 * of each step; the frame rate and the line's third harmonic; and any number of stray tones.
 * Frequencies and time constants are refined by Gauss-Newton steps, each of which is one more
 * column of a linear fit.
 */
#pragma once

#include "common/least_squares.h"
#include "daemon/flicker/series.h"

#define TONE_GAP_BINS 0.7 /* nearer to the line or to zero, a tone cannot be told from them */

/* Where each group of unknowns begins. Phasors take two columns. */
struct columns {
    int lines;
    int level;      /* Chebyshev polynomials in time */
    int by_code;    /* 2: the level's dependence on the code and its square */
    int recoveries; /* one for each dwell: the brightness after its step */
    int lag;        /* a phasor for each code of step that the line has yet to follow */
    int beat;  /* near the mains, two phasors: the line's change with time, and with its square */
    int frame; /* a phasor at the refresh rate */
    int third; /* two phasors: the third harmonic, and its dependence on the code */
    int line_hz, log_lag_s, log_crystal_s; /* Gauss-Newton steps */
    int tones;                             /* for each, a phasor and a step of its frequency */
};

struct model {
    struct series series;
    const struct dwell *dwells;
    int count;
    struct panel_timing timing;
    double position[DWELLS_MAX]; /* the code, scaled to run from -1 to 1 */
    int line_of[DWELLS_MAX];     /* the dwell whose phasor it uses */
    int reloaded_line;           /* a further phasor that all reloaded dwells add, or -1 */
    bool lines_are_free;         /* each dwell has a phasor of its own */
    bool may_beat;               /* pick-up from the mains may move the line */
    struct columns at;
    struct learnt_light light;
    double trend;    /* by what share the level rises over the capture; the values are without it */
    double first_hz; /* of the line, where the passes began */
    const struct learnt_light *known; /* from earlier captures */
    double unknowns[UNKNOWNS_MAX];
    double amplitude; /* of the largest line, as a share of the mean */
    double variance;  /* of a point */
    double *rows;     /* UNKNOWNS_MAX for each point */
    struct least_squares system;
};

/* With the series, the dwells, the timing and `may_beat` set. Dwells at the same code share their
 * phasor. */
void model_lay_out(struct model *model);

/* Forgets what was fitted, and takes the frequencies and time constants of `guess`. */
void model_start_from(struct model *model, const struct learnt_light *guess);

/*
 * One linear fit and its Gauss-Newton step, which also sets the residuals. `*moved_bins` is the
 * furthest that a frequency went.
 */
MUST_CHECK bool model_run_pass(struct model *model, bool rate_is_free, double *moved_bins,
                               struct error *error);

/* After a pass: so that a backlight which is warming up scales neither the line nor its PWM. */
void model_remove_trend(struct model *model);

int model_column_count(const struct model *model);

/* What the last pass found, as shares of the mean light. */
double complex model_phasor(const struct model *model, int column);
double complex model_line(const struct model *model, int dwell);
double model_level(const struct model *model, int dwell);
