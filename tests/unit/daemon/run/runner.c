#include "tests/unit/daemon/run/runner.h"

#include "common/text.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

void runner_plan(struct runner *runner, const char *chip, const char *driver)
{
    *runner = (struct runner){.writes_left = 10};
    bay_plan(&runner->bay, chip, driver);
    char json[256], field[JSON_FIELD_SIZE];
    text_format(json, sizeof json,
                "{\"chip\": \"%s\", \"refresh_hz\": 60, \"settle_ms\": 70, \"power_on_ms\": 150, "
                "\"limit\": {\"metric\": \"fma_percent\", \"max\": 3}}",
                chip);
    struct error error;
    cr_assert(
        recipe_parse(NULL, "test", json, strlen(json), JSON_STRICT, &runner->recipe, field, &error),
        "%s", error.message);
}

static bool record_intent(void *context, const struct record *record, struct error *error)
{
    struct runner *runner = context;
    cr_assert_eq(sim_truth(runner->bay.sim).eeprom_writes, runner->intents,
                 "a write came before its intent");
    cr_assert_eq(record->eeprom_writes, ++runner->intents);
    cr_assert_geq(record->code, 0);
    return !runner->refuses_intent || error_set(error, ERROR_STORAGE, "the disk is full");
}

static void progress(void *context, enum run_step step, const struct record *record)
{
    (void)record;
    struct runner *runner = context;
    if (runner->on_progress)
        runner->on_progress(runner, step);
}

static enum reason stop_reason(void *context)
{
    const struct runner *runner = context;
    return runner->record.reading_count >= runner->stop_after_readings ? runner->stop_reason
                                                                       : REASON_NONE;
}

void runner_run(struct runner *runner)
{
    bay_build(&runner->bay);
    struct fixture fixture = {.parts = bay_parts(&runner->bay),
                              .repeat_variance = runner->repeat_variance,
                              .beat_chance = runner->beat_chance,
                              .beat_percent = runner->beat_percent};
    struct error error;
    cr_assert(fixture_connect(&fixture, &error), "%s", error.message);
    record_init(&runner->record);
    runner->record.mode = runner->mode;
    struct run_plan plan = {.recipe = &runner->recipe, .writes_left = runner->writes_left};
    struct run_hooks hooks = {record_intent, progress, stop_reason, runner};
    run_panel(&fixture, &plan, &hooks, &runner->record);
    runner->repeat_variance = fixture.repeat_variance;
    runner->beat_chance = fixture.beat_chance;
    runner->beat_percent = fixture.beat_percent;
    runner->truth = sim_truth(runner->bay.sim);
    runner->stored_fma_percent = sim_true_fma_percent(runner->bay.sim, runner->truth.stored_code);
    bay_assert_safe(&runner->bay);
    fixture_disconnect(&fixture);
    bay_close(&runner->bay);
}

void runner_expect(const struct runner *runner, enum reason reason, int writes)
{
    const struct record *record = &runner->record;
    cr_assert_eq(record->reason, reason, "%s: %s", runner->recipe.chip->name, record->message);
    cr_assert_eq(record->outcome, reason_outcome(reason));
    cr_assert_eq(record->state, RUN_DONE);
    cr_assert_str_not_empty(record->message);
    cr_assert_eq(record->eeprom_writes, writes);
    cr_assert_eq(runner->truth.eeprom_writes, writes);
}

void runner_expect_pass(const struct runner *runner)
{
    const struct record *record = &runner->record;
    runner_expect(runner, REASON_NONE, 1);
    cr_assert_eq(record->code, runner->truth.stored_code);
    cr_assert_leq(abs(record->code - runner->truth.best_code), 1, "code %d, best %d", record->code,
                  runner->truth.best_code);
    cr_assert_eq(record->readings[record->reading_count - 1].phase, PHASE_VERIFY);
}
