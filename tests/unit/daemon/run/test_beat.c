/* Pick-up from the mains that lies on the panel's own line. */
#include "sim/fault.h"
#include "sim/lot.h"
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

/* For the next panel on the same fixture. */
static void plan_next(struct runner *runner, double beat_hz)
{
    double chance = runner->beat_chance, percent = runner->beat_percent;
    plan(runner, "isl24211", 60, beat_hz);
    runner->beat_chance = chance;
    runner->beat_percent = percent;
}

static void learn_the_beat(struct runner *runner)
{
    plan(runner, "isl24211", 60, 0.06);
    runner_run(runner);
    cr_assert_float_eq(runner->beat_percent, 1.8, 0.25);
}

Test(beat, a_good_panel_passes_however_fast_the_beat_turns)
{
    const double beats_hz[] = {0.008, -0.02, 0.06, -0.15, 0.3, -0.5, 0.8, -1.2, 2, 0.002};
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
    learn_the_beat(&runner);
    plan_next(&runner, 0.0004);
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert(strstr(runner.record.message, "pick-up from the mains"), "%s", runner.record.message);
}

/* It may as well have been an odd shape, which would then mislead the next panels too. */
Test(beat, one_whose_circle_was_not_found_is_not_remembered)
{
    struct runner runner;
    plan(&runner, "isl24211", 60, 0.0008);
    runner.beat_chance = 0.99;
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert_eq(runner.beat_percent, 0);
}

Test(beat, the_watch_ends_within_the_time_out_and_names_the_cause)
{
    struct runner runner;
    learn_the_beat(&runner);
    for (int timeout_ms = 4000; timeout_ms <= 20000; timeout_ms += 2000) {
        plan_next(&runner, 0.002);
        runner.recipe.timeout_ms = timeout_ms;
        runner_run(&runner);
        runner_expect(&runner, REASON_UNSTABLE, 0);
        cr_assert(strstr(runner.record.message, "pick-up from the mains"), "%s",
                  runner.record.message);
    }
}

Test(beat, a_longer_time_out_lets_a_slower_one_pass)
{
    struct runner runner;
    learn_the_beat(&runner);
    plan_next(&runner, 0.0006);
    runner.recipe.timeout_ms = 3600000;
    runner_run(&runner);
    runner_expect_pass(&runner);
    cr_assert(runner.record.duration_ms > 120000 && runner.record.duration_ms < 250000);
}

/* The mains swing by more than they differ from the panel. */
Test(beat, one_that_stops_and_turns_back_gives_no_wrong_code)
{
    struct runner runner;
    for (int start_s = 0; start_s < 30; start_s += 5) {
        plan(&runner, "isl24211", 60, 0.002);
        runner.bay.panel.mains_wander_hz = 0.008;
        runner.bay.panel.mains_wander_s = 130;
        runner.bay.panel.slope_percent = 0.35;
        runner.recipe.power_on_ms += 1000 * start_s;
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(beat, a_slow_one_is_not_taken_for_ions_on_a_fixture_that_is_known_to_have_it)
{
    struct runner runner;
    learn_the_beat(&runner);
    const double beats_hz[] = {0.0003, -0.0003, 0.003};
    for (size_t i = 0; i < COUNT_OF(beats_hz); i++) {
        plan_next(&runner, beats_hz[i]);
        runner.bay.panel.ion_share = 0.3;
        runner.bay.panel.ion_s = 10;
        runner.bay.panel.slope_percent = 0.75;
        runner.bay.panel.crystal_s = 0.003;
        runner_run(&runner);
        if (runner.record.reason == REASON_NONE)
            runner_expect_pass(&runner);
        else
            runner_expect(&runner, REASON_UNSTABLE, 0);
    }
}

/* The flicker of 1.9 % and the beat of 1.8 % are over the limit for 40 % of each turn. */
Test(beat, a_reading_that_it_lifts_over_the_limit_waits_for_it_to_turn)
{
    struct runner runner;
    for (int start_s = 0; start_s < 16; start_s += 4) {
        plan(&runner, start_s % 8 ? "isl24211" : "isl24202", 60, 0.06);
        runner.recipe.power_on_ms += 1000 * start_s;
        runner.bay.panel.floor_percent = 1.9;
        runner_run(&runner);
        runner_expect_pass(&runner);
        cr_assert_leq(runner.record.flicker.fma_percent, 3);
        cr_assert_geq(runner.record.flicker.fma_percent, runner.stored_fma_percent - 0.2);
    }
}

static void worsen_after_the_write(struct runner *runner, enum run_step step)
{
    if (step != STEP_VERIFY)
        return;
    struct sim_panel worse = runner->bay.panel;
    worse.floor_percent = 3.5;
    worse.stored_code = runner->record.code;
    struct error error;
    cr_assert(sim_load(runner->bay.sim, &worse, &error), "%s", error.message);
    runner->on_progress = NULL;
}

Test(beat, a_reading_that_it_cannot_explain_does_not_wait_for_it_to_hide_the_flicker)
{
    struct runner runner;
    int seen_high = 0;
    for (int start_s = 0; start_s < 16; start_s++) {
        plan(&runner, "isl24211", 60, 0.06);
        runner.recipe.power_on_ms += 1000 * start_s;
        runner.on_progress = worsen_after_the_write;
        runner_run(&runner);
        const struct reading *first = runner.record.readings;
        cr_assert_eq(runner.record.eeprom_writes, 1);
        while (first->phase != PHASE_VERIFY)
            first++;
        if (first->fma_percent > 3.5) {
            seen_high++;
            cr_assert_eq(runner.record.reason, REASON_VERIFY_FAILED, "%s", runner.record.message);
        }
    }
    cr_assert_geq(seen_high, 4);
}

static void dip_after_a_high_reading(struct runner *runner, enum run_step step)
{
    const struct record *record = &runner->record;
    if (step != STEP_SEARCH || record->reading_count == 0)
        return;
    const struct reading *last = &record->readings[record->reading_count - 1];
    if (last->phase == PHASE_JUDGE && last->fma_percent > 3) {
        sim_arm_fault(runner->bay.sim,
                      (struct sim_fault){.kind = SIM_FAULT_POWER_DIP, .operation = 1});
        runner->on_progress = NULL;
    }
}

Test(beat, a_dip_while_a_reading_waits_for_it_does_not_get_the_old_code_written)
{
    struct runner runner;
    int dips = 0;
    for (int start_s = 0; start_s < 16; start_s += 2) {
        plan(&runner, "isl24202", 60, 0.06);
        runner.recipe.power_on_ms += 1000 * start_s;
        runner.bay.panel.floor_percent = 1.9;
        runner.bay.panel.stored_code = (int)runner.bay.panel.optimum_code + 2;
        runner.on_progress = dip_after_a_high_reading;
        runner_run(&runner);
        runner_expect_pass(&runner);
        dips += !runner.on_progress;
    }
    cr_assert_geq(dips, 2);
}

Test(beat, a_search_that_gives_up_does_not_forget_it)
{
    struct runner runner = {.beat_chance = 0.3, .beat_percent = 1.8};
    plan_next(&runner, 0.0002);
    runner.recipe.timeout_ms = 4000;
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert_eq(runner.beat_percent, 1.8);
}

Test(beat, a_cured_fixture_recovers_with_a_time_out_of_ten_seconds)
{
    struct runner runner = {.beat_chance = 0.995, .beat_percent = 1.8};
    for (int i = 0; i < 12; i++) {
        plan_next(&runner, 0.06);
        runner.bay.panel.pickup = 0;
        runner.bay.panel.seed = (uint64_t)i;
        runner.recipe.timeout_ms = 10000;
        runner_run(&runner);
    }
    runner_expect_pass(&runner);
    cr_assert_eq(runner.beat_percent, 0);
}

Test(beat, a_sharp_valley_in_clean_light_is_not_taken_for_one)
{
    struct runner runner;
    const double slopes_percent[] = {0.27, 0.33, 0.39, 0.49};
    for (size_t i = 0; i < COUNT_OF(slopes_percent); i++) {
        plan(&runner, "isl24211", 60, 0.06);
        runner.bay.panel.pickup = 0;
        runner.bay.panel.floor_adds = true;
        runner.bay.panel.floor_percent = 0.95;
        runner.bay.panel.slope_percent = slopes_percent[i];
        runner_run(&runner);
        runner_expect_pass(&runner);
        cr_assert_eq(runner.beat_percent, 0);
    }
}

Test(beat, a_sharp_valley_that_passes_for_one_gets_no_wrong_code_and_is_not_remembered)
{
    struct runner runner;
    const struct sim_lot lot = {.seed = 1 << 24,
                                .spread = SIM_LOT_WIDE,
                                .family = SIM_FAMILY_SHARP_V,
                                .refresh_hz = 120,
                                .chip = "isl24211"};
    for (int seed = 0; seed < 12; seed++) {
        plan(&runner, "isl24211", 60, -0.015);
        runner.beat_chance = 0.01;
        runner.bay.panel = sim_panel_from_lot(&lot, 79); /* shallow, on a high floor */
        runner.bay.panel.seed += (uint64_t)seed;
        runner_run(&runner);
        if (runner.record.reason == REASON_NONE)
            runner_expect_pass(&runner);
        else
            runner_expect(&runner, REASON_UNSTABLE, 0);
        cr_assert_eq(runner.beat_percent, 0);
    }
}

Test(beat, a_cured_fixture_passes_every_panel_and_becomes_quick_again)
{
    struct runner runner = {.beat_chance = 0.995, .beat_percent = 1.8};
    int64_t first_ms = 0;
    for (int i = 0; i < 12; i++) {
        plan_next(&runner, 0.06);
        runner.bay.panel.pickup = 0;
        runner.bay.panel.seed = (uint64_t)i;
        runner_run(&runner);
        runner_expect_pass(&runner);
        first_ms = i == 0 ? runner.record.duration_ms : first_ms;
    }
    cr_assert_lt(3 * runner.record.duration_ms, first_ms);
}
