#include "sim/lot.h"
#include "tests/unit/daemon/run/runner.h"

#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

TestSuite(run, .timeout = 300);

static const char *const drivers[] = {SENSOR_PM103, SENSOR_CA410};

Test(run, every_chip_passes_with_either_sensor_and_search)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++)
        for (int variant = 0; variant < 4; variant++) {
            runner_plan(&runner, chip_at(chip)->name, drivers[variant % 2]);
            runner.recipe.search = variant < 2 ? RECIPE_SEARCH_FIT : RECIPE_SEARCH_SCAN;
            runner_run(&runner);
            runner_expect_pass(&runner);
            /* The proof of a counter steps the code within one capture, where the sensor allows. */
            bool shares_a_capture = chip_is_counter(chip_at(chip)) && variant % 2 == 0;
            cr_assert_eq(runner.record.reading_count, runner.truth.captures + 3 * shares_a_capture);
            cr_assert_eq(runner.record.reading_count > 20, variant >= 2);
            cr_assert_eq(isnan(runner.record.flicker.jeita_db) != 0, variant % 2 == 1);
        }
}

static void expect_with_panel(void (*spoil)(struct sim_panel *), enum reason reason)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++)
        for (size_t driver = 0; driver < COUNT_OF(drivers); driver++) {
            runner_plan(&runner, chip_at(chip)->name, drivers[driver]);
            spoil(&runner.bay.panel);
            runner_run(&runner);
            runner_expect(&runner, reason, 0);
        }
}

static void raise_floor(struct sim_panel *panel)
{
    panel->floor_percent = 8;
}

static void flatten(struct sim_panel *panel)
{
    panel->slope_percent = 0;
}

static void move_optimum_away(struct sim_panel *panel)
{
    panel->optimum_code *= 2.1;
}

static void darken(struct sim_panel *panel)
{
    panel->light_w = 1e-12;
}

Test(run, a_bad_panel_is_named_and_not_written)
{
    expect_with_panel(raise_floor, REASON_OVER_LIMIT);
    expect_with_panel(flatten, REASON_NO_RESPONSE);
    expect_with_panel(move_optimum_away, REASON_OPTIMUM_OUT_OF_RANGE);
    expect_with_panel(darken, REASON_NO_LIGHT);
}

Test(run, a_steep_panel_whose_optimum_is_next_to_an_end_is_not_out_of_range)
{
    struct runner runner;
    const struct sim_lot lot = {.seed = 1,
                                .spread = SIM_LOT_WIDE,
                                .family = SIM_FAMILY_END_STOP,
                                .refresh_hz = 60,
                                .chip = "isl24211"};
    for (int i = 0; i < 40; i++) {
        runner_plan(&runner, lot.chip, SENSOR_PM103);
        runner.bay.panel = sim_panel_from_lot(&lot, (uint64_t)i);
        runner.bay.panel.slope_percent = 0.8;
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, too_much_light_saturates)
{
    struct runner runner;
    runner_plan(&runner, "isl24211", SENSOR_PM103);
    runner.bay.panel.light_w = 5;
    runner_run(&runner);
    runner_expect(&runner, REASON_SENSOR_SATURATED, 0);
}

Test(run, several_sensors_widen_their_ranges_together)
{
    struct runner runner;
    runner_plan(&runner, "isl24211", SENSOR_PM103);
    runner.bay.sensor_count = 4;
    runner.bay.panel.ripple = 1;
    runner.bay.panel.duty = 0.3;
    runner_run(&runner);
    runner_expect_pass(&runner);
}

Test(run, a_missing_chip_does_not_respond)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++) {
        runner_plan(&runner, chip_at(chip)->name, SENSOR_CA410);
        runner.bay.panel.chip_absent = true;
        runner_run(&runner);
        bool blind = chip_is_counter(chip_at(chip));
        runner_expect(&runner, blind ? REASON_NO_RESPONSE : REASON_CHIP_NOT_RESPONDING, 0);
    }
}

Test(run, nothing_is_written_without_a_recorded_intent)
{
    struct runner runner;
    runner_plan(&runner, "isl97649a", SENSOR_CA410);
    runner.refuses_intent = true;
    runner_run(&runner);
    runner_expect(&runner, REASON_STORAGE, 0);
}

Test(run, a_stop_ends_the_search)
{
    struct runner runner;
    runner_plan(&runner, "isl24202", SENSOR_CA410);
    runner.stop_reason = REASON_SHUTDOWN;
    runner.stop_after_readings = 2;
    runner_run(&runner);
    runner_expect(&runner, REASON_SHUTDOWN, 0);
    cr_assert_eq(runner.record.reading_count, 2);
}

Test(run, a_slow_search_times_out)
{
    struct runner runner;
    runner_plan(&runner, "isl24211", SENSOR_CA410);
    runner.recipe.timeout_ms = 200;
    runner_run(&runner);
    runner_expect(&runner, REASON_TIMEOUT, 0);
}

static void lift_panel(struct runner *runner, enum run_step step)
{
    if (step == STEP_SEARCH)
        sim_unload(runner->bay.sim);
}

static void pull_adapter(struct runner *runner, enum run_step step)
{
    if (step == STEP_SEARCH)
        sim_plug(runner->bay.sim, SIM_ADAPTER, false);
}

Test(run, darkness_is_traced_to_its_cause)
{
    struct runner runner;
    runner_plan(&runner, "isl24202", SENSOR_PM103);
    runner.on_progress = lift_panel;
    runner_run(&runner);
    runner_expect(&runner, REASON_PANEL_REMOVED, 0);

    runner_plan(&runner, "isl24202", SENSOR_PM103);
    runner.on_progress = pull_adapter;
    runner_run(&runner);
    runner_expect(&runner, REASON_ADAPTER_LOST, 0);
}

Test(run, a_limit_in_decibels_is_judged_in_decibels)
{
    struct runner runner;
    for (int strict = 0; strict < 2; strict++) {
        runner_plan(&runner, "isl24211", SENSOR_PM103);
        runner.bay.panel.optimum_code = 140;
        runner.bay.panel.floor_percent = 1; /* JEITA -52.03 dB */
        runner.recipe.limit = (struct limit){METRIC_JEITA_DB, strict ? -53 : -51};
        runner_run(&runner);
        runner_expect(&runner, strict ? REASON_OVER_LIMIT : REASON_NONE, !strict);
        cr_assert_float_eq(runner.record.flicker.jeita_db, -52.03, 0.5);
    }
}

Test(run, a_stream_steers_its_last_dwell_to_the_answer)
{
    struct runner runner;
    int exact = 0;
    for (int optimum = 70; optimum < 190; optimum += 12) {
        runner_plan(&runner, "isl97649a", "dataq");
        runner.bay.panel.optimum_code = optimum + 0.1;
        runner_run(&runner);
        runner_expect_pass(&runner);
        const struct reading *judged = &runner.record.readings[runner.record.reading_count - 2];
        cr_assert(judged->phase == PHASE_JUDGE && judged[-1].phase == PHASE_FINE);
        exact += judged[-1].code == runner.record.code;
    }
    cr_assert_geq(exact, 9);
}

/* Dwells of 50 ms fold a tone that is 20 Hz from the line onto it. */
Test(run, a_tone_does_not_mislead_a_steered_capture)
{
    const struct sim_lot lot = {.chip = "isl97649a", .family = SIM_FAMILY_PICKUP_50, .seed = 1};
    struct runner runner;
    for (uint64_t i = 0; i < 30; i++) {
        runner_plan(&runner, lot.chip, "dataq");
        runner.bay.panel = sim_panel_from_lot(&lot, i);
        runner.bay.panel.pickup = 0.002 * (double)(1 + i % 5);
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, other_refresh_rates_pass)
{
    const double rates_hz[] = {24, 50, 90, 120, 144};
    struct runner runner;
    for (size_t i = 0; i < COUNT_OF(rates_hz); i++) {
        runner_plan(&runner, "isl97649a", SENSOR_PM103);
        runner.recipe.refresh_hz = runner.bay.panel.refresh_hz = rates_hz[i];
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, a_panel_at_another_refresh_rate_is_not_measured_by_its_leakage)
{
    const double rates_hz[] = {50, 72, 75, 85, 90};
    struct runner runner;
    for (size_t i = 0; i < 8 * COUNT_OF(rates_hz); i++) {
        runner_plan(&runner, "isl24211", SENSOR_PM103);
        runner.recipe.power_on_ms += 5 * (int)(i % 8); /* at every phase of the line */
        runner.bay.panel.optimum_code = 90 + 11 * (int)(i % 7);
        runner.bay.panel.refresh_hz = rates_hz[i / 8];
        runner.bay.panel.floor_percent = 3.2;
        runner_run(&runner);
        runner_expect(&runner, REASON_NO_RESPONSE, 0);
    }
}

Test(run, a_strong_tone_that_could_be_the_flicker_itself_allows_no_pass)
{
    struct runner runner;
    runner_plan(&runner, "isl24202", SENSOR_PM103);
    runner.bay.panel.stray = 0.02;
    runner.bay.panel.stray_hz = 33;
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert_not_null(strstr(runner.record.message, "at 33.0 Hz"), "%s", runner.record.message);
}

/* Both wide steps are then on one flank, and a fringe of the rate would put them on two. */
Test(run, a_far_optimum_is_found_under_full_pwm_at_any_phase)
{
    struct runner runner;
    for (int phase = 0; phase < 40; phase++) {
        runner_plan(&runner, "isl97649a", SENSOR_PM103);
        runner.recipe.power_on_ms += phase;
        runner.bay.panel.optimum_code = 180 + phase % 5 * 8;
        runner.bay.panel.refresh_hz = 56 + phase % 8;
        runner.bay.panel.ripple = 1;
        runner.bay.panel.ripple_hz = 205 + 3 * phase;
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, strong_hum_and_pwm_are_not_taken_for_another_rate)
{
    const double rates_hz[] = {24, 30, 50, 60, 75, 90, 120, 144, 165};
    struct runner runner;
    for (size_t i = 0; i < 2 * COUNT_OF(rates_hz); i++) {
        runner_plan(&runner, "isl24211", SENSOR_PM103);
        struct sim_panel *panel = &runner.bay.panel;
        runner.recipe.refresh_hz = rates_hz[i / 2];
        panel->refresh_hz = 1.002 * rates_hz[i / 2];
        panel->optimum_code = 129; /* so that no reading is large */
        panel->mains_hz = i % 2 ? 50 : 60;
        panel->hum = panel->ripple = 0.3;
        panel->ripple_hz = 240;
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, a_slow_panel_recovers_from_a_counters_swing_before_it_is_judged)
{
    struct runner runner;
    const struct sim_lot lot = {.chip = "isl24202", .seed = 1, .family = SIM_FAMILY_SLOW};
    for (int index = 0; index < 20; index++) {
        runner_plan(&runner, lot.chip, SENSOR_CA410);
        runner.bay.panel = sim_panel_from_lot(&lot, index);
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(run, a_narrow_range_of_codes_is_kept)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++)
        for (int variant = 0; variant < 14; variant++) {
            int reach = 2 + variant / 2;
            runner_plan(&runner, chip_at(chip)->name, drivers[variant % 2]);
            runner.recipe.code_min = (int)runner.bay.panel.optimum_code - reach;
            runner.recipe.code_max = (int)runner.bay.panel.optimum_code + reach;
            runner_run(&runner);
            runner_expect_pass(&runner);
            for (int i = 0; i < runner.record.reading_count; i++) {
                int code = runner.record.readings[i].code;
                cr_assert(code >= runner.recipe.code_min && code <= runner.recipe.code_max);
            }
        }
}

Test(run, several_sensors_make_the_worst_point_best)
{
    struct runner runner;
    runner_plan(&runner, "isl24211", SENSOR_PM103);
    runner.bay.sensor_count = 3;
    runner.bay.panel.points[0] = (struct sim_point){0, 0};
    runner.bay.panel.points[1] = (struct sim_point){1, 0};
    runner.bay.panel.points[2] = (struct sim_point){7, 0};
    runner_run(&runner);
    runner_expect_pass(&runner);
    cr_assert_geq(runner.record.code, 143);
    const struct reading *first = &runner.record.readings[0];
    cr_assert_eq(first->fma_percent, first->point_fma_percent[2]);
    cr_assert_lt(first->point_fma_percent[0], first->point_fma_percent[1]);
}

Test(run, a_recipe_that_the_fixture_cannot_prove_is_refused)
{
    struct runner runner;
    struct error error;
    runner_plan(&runner, "isl24211", SENSOR_CA410);
    struct bay *bay = &runner.bay;
    bay->pins.of[SIGNAL_POWER].wired = false;
    cr_assert_not(run_check(&runner.recipe, &bay->pins, NULL, bay->sensors, 1, &error));
    cr_assert_not_null(strstr(error.message, "allow_unverified"));
    runner.recipe.allow_unverified = true;
    cr_assert(run_check(&runner.recipe, &bay->pins, NULL, bay->sensors, 1, &error));
    runner_run(&runner);
    runner_expect_pass(&runner);
    cr_assert_eq(runner.record.verification, VERIFICATION_REGISTER_ONLY);

    runner.recipe.limit = (struct limit){METRIC_VESA_DB, -30};
    cr_assert_not(run_check(&runner.recipe, &bay->pins, NULL, bay->sensors, 1, &error));
    runner_plan(&runner, "isl24202", SENSOR_PM103);
    bay->pins.of[SIGNAL_PROG].wired = false;
    cr_assert_not(run_check(&runner.recipe, &bay->pins, NULL, bay->sensors, 1, &error));
    cr_assert_not_null(strstr(error.message, "\"prog\""));
}

Test(run, a_low_avdd_is_refused_only_where_programming_would_harm_the_chip)
{
    for (size_t i = 0; chip_at(i); i++) {
        struct runner runner;
        struct error error;
        runner_plan(&runner, chip_at(i)->name, SENSOR_CA410);
        runner.recipe.has_divider = true;
        runner.recipe.divider.avdd_v = 5;
        cr_assert_eq(
            run_check(&runner.recipe, &runner.bay.pins, NULL, runner.bay.sensors, 1, &error),
            chip_at(i) != chip_find("isl24202"));
    }
}
