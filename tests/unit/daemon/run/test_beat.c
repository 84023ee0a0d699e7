/* Pick-up from the mains that lies on the panel's own line. */
#include "tests/unit/daemon/run/runner.h"

#include <criterion/criterion.h>
#include <string.h>

TestSuite(beat, .timeout = 300);

static void plan(struct runner *runner, const char *chip, double mains_hz, double beat_hz)
{
    runner_plan(runner, chip, SENSOR_PM103);
    runner->recipe.refresh_hz = 2 * mains_hz;
    runner->bay.panel.refresh_hz = 2 * (mains_hz - beat_hz);
    runner->bay.panel.mains_hz = mains_hz;
    runner->bay.panel.pickup = 0.009;
}

Test(beat, a_good_panel_passes_however_fast_the_beat_turns)
{
    const double beats_hz[] = {0.008, -0.02, 0.06, -0.15, 0.3, -0.5, 0.8, -1.2, 2};
    struct runner runner;
    for (size_t i = 0; i < COUNT_OF(beats_hz); i++) {
        plan(&runner, i % 3 ? "isl24211" : "isl24202", i % 2 ? 50 : 60, beats_hz[i]);
        runner_run(&runner);
        runner_expect_pass(&runner);
        cr_assert_geq(runner.record.flicker.fma_percent, runner.stored_fma_percent - 0.2);
    }
}

Test(beat, room_light_on_the_line_of_a_fast_panel_is_one_too)
{
    struct runner runner;
    for (int mains_hz = 50; mains_hz <= 60; mains_hz += 10) {
        plan(&runner, "isl24211", 2 * mains_hz, 0.1);
        runner.bay.panel.mains_hz = mains_hz;
        runner.bay.panel.pickup = 0;
        runner.bay.panel.hum = 0.009;
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

/* A power-on wait of 0 to 15 s starts the search at each part of the beat's turn. */
Test(beat, it_hides_no_panel_that_is_over_the_limit)
{
    struct runner runner;
    for (int start_s = 0; start_s < 16; start_s += 2) {
        plan(&runner, "isl97649a", 60, 0.06);
        runner.recipe.power_on_ms += 1000 * start_s;
        runner.bay.panel.floor_percent = 3.8;
        runner_run(&runner);
        runner_expect(&runner, REASON_OVER_LIMIT, 0);
    }
}

Test(beat, it_hides_no_stored_code_that_is_over_the_limit)
{
    struct runner runner;
    for (int start_s = 0; start_s < 16; start_s += 2) {
        plan(&runner, start_s % 4 ? "isl97649a" : "isl24202", 60, 0.06);
        runner.mode = MODE_MEASURE;
        runner.recipe.power_on_ms += 1000 * start_s;
        runner.bay.panel.stored_code = (int)runner.bay.panel.optimum_code + 8;
        runner_run(&runner);
        cr_assert_gt(runner.stored_fma_percent, 3.5);
        cr_assert(runner.record.reason == REASON_OVER_LIMIT ||
                      runner.record.reason == REASON_UNSTABLE,
                  "%s", runner.record.message);
    }
}

Test(beat, a_dead_eeprom_one_code_away_is_found_through_it)
{
    struct runner runner;
    for (int side = -1; side <= 1; side += 2) {
        plan(&runner, "isl24202", 60, 0.09 * side);
        runner.bay.panel.dead_eeprom = true;
        runner.bay.panel.stored_code = 140 + side;
        runner_run(&runner);
        runner_expect(&runner, REASON_VERIFY_FAILED, 1);
    }
}

Test(beat, nothing_is_written_where_it_could_fail_the_reading_afterwards)
{
    struct runner runner;
    plan(&runner, "isl24211", 60, 0.06);
    runner.recipe.limit.max = 1.5;
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert(
        strstr(runner.record.message, "a line of about 0.9 % lies on the panel's own at 60 Hz"),
        "%s", runner.record.message);
}

Test(beat, one_that_hardly_turns_is_named_on_a_fixture_that_is_known_to_have_it)
{
    struct runner runner;
    plan(&runner, "isl24211", 60, 0.06);
    runner_run(&runner);
    double chance = runner.beat_chance;
    plan(&runner, "isl24211", 60, 0.0008);
    runner.beat_chance = chance;
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert(strstr(runner.record.message, "pick-up from the mains"), "%s", runner.record.message);
}

Test(beat, a_cured_fixture_passes_every_panel_and_becomes_quick_again)
{
    struct runner runner = {.beat_chance = 0.995};
    int64_t first_ms = 0;
    for (int i = 0; i < 12; i++) {
        double chance = runner.beat_chance;
        plan(&runner, "isl24211", 60, 0.06);
        runner.bay.panel.pickup = 0;
        runner.bay.panel.seed = (uint64_t)i;
        runner.beat_chance = chance;
        runner_run(&runner);
        runner_expect_pass(&runner);
        first_ms = i == 0 ? runner.record.duration_ms : first_ms;
    }
    cr_assert_lt(3 * runner.record.duration_ms, first_ms);
}
