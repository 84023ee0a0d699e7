/*
 * Looking at a powered panel: single readings, and captures in which the code is stepped. They
 * belong to the fixture's thread, and never write the EEPROM.
 */
#pragma once

#include "daemon/run/panel.h"

struct measurement {
    double fma_percent; /* of the worst point */
    double point_fma_percent[SENSORS_MAX];
    double point_noise_percent[SENSORS_MAX]; /* standard errors; NAN where the sensor gives none */
    struct charge charge;                    /* in the middle of the look */
    struct waveform waveform;                /* the worst point's, if any, until the next reading */
};

/* Selects `code`, lets the panel settle, and reads all sensors at once. */
MUST_CHECK bool panel_read(struct panel *panel, int code, struct measurement *measurement,
                           struct error *error);

/*
 * Moves, lets the panel settle, and reads. A reading spoilt by a power dip or too much light is
 * taken again. `next` is the move of the following call, or MOVE_NONE: it is made as soon as the
 * sensors have looked, so that the panel settles while this reading is transferred.
 */
MUST_CHECK bool panel_measure(struct panel *panel, struct move move, struct move next,
                              struct measurement *measurement, struct error *error);

/* One part of a capture. */
struct planned_dwell {
    struct move move;
    int code;      /* where the move should lead */
    bool reloaded; /* that rests on the stored code */
    double share;  /* of the duration */
};

struct capture_plan {
    int count;
    struct planned_dwell dwells[DWELLS_MAX];
    double duration_s; /* the time that a counter's moves take is added */
    struct move next;  /* where to rest while the capture is transferred */
    /*
     * For sensors that stream, optionally: chooses the last dwell's code while the capture runs.
     * `so_far` has the other dwells, once for each sensor.
     */
    int (*steer)(void *context, const struct stepped_capture *so_far);
    void *context;
};

/*
 * For sensors that give a waveform: one unbroken capture, with the moves made while it runs. The
 * panel settles before the capture, and not within it. Fills one of `captures` for each sensor. A
 * spoilt capture is taken again, as a reading is.
 */
MUST_CHECK bool panel_capture(struct panel *panel, const struct capture_plan *plan,
                              struct stepped_capture *captures, struct error *error);
