/*
 * A powered panel in a connected fixture: its power, its code and its charge. Runs, the engineer's
 * tools and the doctor all work through it, and read its flicker through look.h. It belongs to the
 * fixture's thread.
 */
#pragma once

#include "daemon/flicker/line.h"
#include "daemon/record/record.h"
#include "daemon/run/fixture.h"
#include "daemon/search/valley.h"
#include "hw/chips/calibrator.h"

/* Asked between steps and during long waits. Anything but REASON_NONE ends the work. */
struct stop_check {
    enum reason (*reason)(void *context); /* may be NULL */
    void *context;
};

struct panel;

/* Moves no pin. The fixture and the recipe must outlive the panel. */
MUST_CHECK struct panel *panel_new(struct fixture *fixture, const struct recipe *recipe,
                                   struct stop_check stop, struct error *error);

enum {
    CODE_UNTOUCHED = -2, /* the chip is left alone; the first move must be a MOVE_BEGIN */
    CODE_AS_FOUND = -1 /* whichever the chip holds, where it can say; that spares a settling time */
};

/* Powers up, takes control of the chip at `code`, and sets the sensors up. */
MUST_CHECK bool panel_power_up(struct panel *panel, int code, struct error *error);

enum move_kind {
    MOVE_NONE,
    MOVE_SELECT,      /* to `code`, by the shortest way */
    MOVE_BEGIN,       /* to `code`, from a state that is unknown */
    MOVE_RECALL,      /* to a counter's stored code, and `code` counts on from there */
    MOVE_POWER_CYCLE, /* to the stored code */
};

struct move {
    enum move_kind kind;
    int code;
    int extra_settles; /* further times `settle_ms` to wait before a reading */
    /*
     * A counter's MOVE_BEGIN takes the end stop that its last count did not. Pulses that get lost
     * then leave the two counts on opposite sides of the code, where they cannot agree.
     */
    bool checks_count;
    bool may_be_made; /* if the chip has this code already, it has been settling since it got it */
};

/* Makes a move without reading. */
MUST_CHECK bool panel_move(struct panel *panel, struct move move, struct error *error);

/* From now on a counter is counted from whichever end stop lessens the charge about this code. */
void panel_expect_optimum(struct panel *panel, double code);

/* About the expected optimum, in code-seconds of a 256-code chip (see struct charge). */
double panel_charge(const struct panel *panel);

/*
 * If panel_charge is beyond `tolerated`, stays on the other side of the expected optimum until
 * the ions that they gathered are gone. Then returns to the present code. That is a large step,
 * after which a reading should wait until the panel `settles_fully`; a capture need not.
 */
MUST_CHECK bool panel_discharge(struct panel *panel, double tolerated, bool settles_fully,
                                struct error *error);

/* As calibrator_program. */
MUST_CHECK bool panel_program(struct panel *panel, bool *attempted, struct error *error);

static inline struct panel_timing recipe_timing(const struct recipe *recipe)
{
    return (struct panel_timing){recipe->refresh_hz, recipe->settle_ms / 1000.0};
}

/* Waits, unless the stop check asks for the end. */
MUST_CHECK bool panel_wait_ms(struct panel *panel, int duration_ms, struct error *error);

/* ERROR_STOPPED if the stop check asks for the end. */
MUST_CHECK bool panel_may_continue(struct panel *panel, struct error *error);

/* For reading back. Change the code through moves only. */
struct calibrator *panel_calibrator(struct panel *panel);

/*
 * The one way out: makes the pins safe, closes any device that was lost, and frees the panel.
 * `*error` is the failure that ended the work, or has ERROR_NONE. Returns the root cause and
 * rewrites `*error` to match: a dark panel behind a pulled adapter is REASON_ADAPTER_LOST.
 * REASON_NONE means that nothing failed and the pins are safe.
 */
enum reason panel_finish(struct panel *panel, struct error *error);
