/* Whole runs in a simulated bay, with hooks that a test can steer. */
#pragma once

#include "daemon/run/run.h"
#include "tests/support/bay.h"

struct runner {
    struct bay bay;
    struct recipe recipe;
    enum run_mode mode;
    int writes_left;
    bool refuses_intent;
    enum reason stop_reason; /* given once `stop_after_readings` are taken */
    int stop_after_readings;
    void (*on_progress)(struct runner *runner, enum run_step step);
    double repeat_variance;           /* the fixture's, before and after */
    double beat_chance, beat_percent; /* likewise */
    /* Results. */
    struct record record;
    struct sim_truth truth;
    double stored_fma_percent; /* the true one */
    int intents;
};

/* Change the fields afterwards, then call runner_run. A runner must not move. */
void runner_plan(struct runner *runner, const char *chip, const char *driver);

/* Builds the bay, tunes its panel, checks that it was left safe, and closes the bay. */
void runner_run(struct runner *runner);

/* Fails the test unless the run ended for `reason` after this many EEPROM writes. */
void runner_expect(const struct runner *runner, enum reason reason, int writes);

/* A pass with one write, whose record is true and within one code of the best. */
void runner_expect_pass(const struct runner *runner);
