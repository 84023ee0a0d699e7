/* The inside of a panel, which panel.c keeps and look.c builds on. For those two files only. */
#pragma once

#include "daemon/run/readout.h"

struct panel {
    struct fixture *fixture;
    const struct recipe *recipe;
    struct clock *clock;
    struct stop_check stop;
    enum reason stop_reason;
    struct calibrator *calibrator;
    struct readout readout;
    struct move ahead; /* made, and not read yet */
    int64_t steady_ns; /* when the picture has settled after the last move */
    int64_t powered_ns;
    int64_t moved_ns;  /* when the code last changed */
    int code;          /* the chip's, as far as is known */
    int stored_code;   /* likewise */
    bool is_counted;   /* false while a counter stands where a reload left it */
    bool swung_down;   /* its latest count began at code 0 */
    double late_codes; /* of the latest steps, what the picture has yet to follow */
    struct charge charge;
    int64_t charge_ns;   /* the time to which these two refer */
    double delay_s;      /* by how much the latest moves took longer than the chip needs */
    double optimum_code; /* NAN until one is expected */
};

static inline double seconds(int64_t duration_ns)
{
    return (double)duration_ns / NS_PER_S;
}

/* Waits, unless the stop check asks for the end. */
MUST_CHECK bool panel_wait_until(struct panel *panel, int64_t until_ns, struct error *error);

/* Adds up the charge until `until_ns`, by which time the code has moved steadily to `code`. */
void panel_follow_code(struct panel *panel, int code, int64_t until_ns);

/* Whether a counter must go to an end stop for this move, to know its count. */
bool panel_needs_swing(const struct panel *panel, struct move move);

/* Roughly what the chip needs for a move that does not swing. */
double panel_move_duration_s(const struct panel *panel, struct move move, int from_code);

/* Rises at once and falls slowly, so that the next capture leaves its moves enough time. */
void panel_note_delay(struct panel *panel, double delay_s);

/* Makes a move, and leaves the settling to the caller. */
MUST_CHECK bool panel_drive(struct panel *panel, struct move move, struct error *error);

/* If the code stays as it is until then. */
struct charge panel_charge_at(const struct panel *panel, int64_t at_ns);
