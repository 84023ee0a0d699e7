/* The state of one run, and the readings that all its steps take and record. One thread. */
#pragma once

#include "daemon/run/look.h"
#include "daemon/run/run.h"
#include "daemon/run/voltage.h"

enum {
    STEPPED_SETTLE_MAX_MS = 500 /* a capture with five steps then lasts 2.1 s */
};

/* Of readings that were repeated at one code. */
struct scatter {
    double squares; /* of their departures from their mean, added up */
    int repeats;    /* the readings after the first */
};

static inline void scatter_add_pair(struct scatter *scatter, double difference_percent)
{
    scatter->squares += difference_percent * difference_percent / 2;
    scatter->repeats++;
}

struct tuning {
    const struct recipe *recipe;
    const struct run_hooks *hooks;
    struct record *record;
    struct panel *panel;
    struct clock *clock;
    int64_t started_ns;
    int sensor_count;
    bool has_waveforms; /* from every sensor */
    bool can_cycle_power;
    bool has_voltmeter;
    struct voltage_proof voltage;
    double learnt_noise_percent; /* from the fixture's earlier panels */
    struct scatter scatter;      /* what this run adds to that */
    enum run_step step;
    struct search search;
    struct sample samples[SEARCH_SAMPLES_MAX + 1]; /* of a search by single readings */
    struct sample judged;                          /* at the chosen code, before the write */
    struct learnt_light light; /* as the noisiest sensor's latest stepped capture showed it */
    struct beat beat;          /* as the signed search found it */
    double largest_percent;    /* of the readings so far */
    double other_rate_hz;      /* the refresh rate that it showed, if not the recipe's; else 0 */
    double noise_factor;       /* as in struct search_summary */
    enum reason verdict;       /* why the panel did not pass, where nothing else went wrong */
    struct error error;        /* what else went wrong */
};

/* Whether the sensors give waveforms, and the panel settles fast enough for steps within one. */
static inline bool tuning_steps_in_captures(const struct tuning *tuning)
{
    return tuning->has_waveforms && tuning->recipe->settle_ms <= STEPPED_SETTLE_MAX_MS;
}

/* Until the recipe's time-out; negative after it. */
static inline double tuning_time_left_s(const struct tuning *tuning)
{
    int64_t due_ns = tuning->started_ns + tuning->recipe->timeout_ms * NS_PER_MS;
    return (double)(due_ns - clock_now_ns(tuning->clock)) / NS_PER_S;
}

/* Every function that returns false has set either the verdict or the error. */

void tuning_enter(struct tuning *tuning, enum run_step step);

/*
 * Whether the chip can be made to reload its EEPROM, but cannot tell all of what it has loaded.
 * Voltage or light must then tell. Valid once the panel is powered up.
 */
bool tuning_reloads_unread(const struct tuning *tuning);

/* Sets the verdict and the record's message. Returns false. */
PRINTF_LIKE(3)
bool tuning_reject(struct tuning *tuning, enum reason reason, const char *format, ...);

/* REASON_UNSTABLE, with a message that names the pick-up and its cure. Returns false. */
bool tuning_reject_for_beat(struct tuning *tuning, const char *consequence);

/* Adds a reading to the record. `point_percent` has one figure for each sensor. */
MUST_CHECK bool tuning_note(struct tuning *tuning, enum reading_phase phase, int code,
                            const double *point_percent, int64_t at_ns);

/* Takes a reading as panel_measure does, and records it under `phase` and `code`. */
MUST_CHECK bool tuning_read(struct tuning *tuning, enum reading_phase phase, int code,
                            struct move move, struct move next, struct sample *sample);

/* Takes a capture as panel_capture does, and records a reading for each dwell. */
MUST_CHECK bool tuning_capture(struct tuning *tuning, enum reading_phase phase,
                               const struct capture_plan *plan,
                               struct stepped_capture captures[SENSORS_MAX]);

/* A sample's standard error, with what this run and the fixture's earlier ones have shown of it. */
double tuning_noise_percent(const struct tuning *tuning, const struct sample *sample);

/*
 * Reads the flicker at `code` after `move`, for as long as this panel's light needs. A beat can
 * hide flicker as well as add to it, so with one the figure is never less than the curve's. While
 * the beat alone may be keeping the reading from passing, this waits for it to turn.
 */
MUST_CHECK bool tuning_look(struct tuning *tuning, enum reading_phase phase, int code,
                            struct move move, struct sample *sample);

/* Whether noise, or a beat, explains how two samples of one code differ. */
bool tuning_samples_agree(const struct tuning *tuning, const struct sample *one,
                          const struct sample *other);

/* True if the sample is under the limit by more than its error can explain. */
bool tuning_surely_passes(const struct tuning *tuning, const struct sample *sample);

/*
 * Holds a sample of the code that the chip is at against the limit, and makes it the record's
 * flicker. While its error leaves the answer open, further readings are averaged into it. Over the
 * limit is REASON_OVER_LIMIT in PHASE_JUDGE and REASON_VERIFY_FAILED in PHASE_VERIFY. Under the
 * recipe's least is REASON_UNDER_LIMIT in both.
 */
MUST_CHECK bool tuning_judge(struct tuning *tuning, enum reading_phase phase,
                             struct sample *sample);
