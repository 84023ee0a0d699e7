#include "tests/unit/daemon/run/runner.h"

#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

TestSuite(verify, .timeout = 300);

/* The hardest ordinary panel: neighbouring codes hardly differ. */
static void plan_shallow(struct runner *runner, const char *chip, const char *driver)
{
    runner_plan(runner, chip, driver);
    runner->bay.panel.slope_percent = 0.25;
    runner->bay.panel.floor_percent = 1;
}

static void expect_dead_eeprom_caught(const char *chip, const char *driver, bool hides_last_bit)
{
    struct runner runner;
    plan_shallow(&runner, chip, driver);
    runner.bay.panel.hides_last_bit = hides_last_bit;
    runner_run(&runner);
    runner_expect_pass(&runner);
    int code = runner.record.code;
    const int offsets[] = {-30, -8, -2, -1, 1, 2, 8};
    for (size_t i = 0; i < COUNT_OF(offsets); i++) {
        plan_shallow(&runner, chip, driver);
        runner.bay.panel.hides_last_bit = hides_last_bit;
        runner.bay.panel.dead_eeprom = true;
        runner.bay.panel.stored_code = code + offsets[i];
        runner_run(&runner);
        cr_assert_eq(runner.record.code, code);
        runner_expect(&runner, REASON_VERIFY_FAILED, 1);
    }
}

Test(verify, a_dead_eeprom_fails_even_one_code_away)
{
    for (size_t i = 0; i < sensor_driver_count(); i++) {
        const char *driver = sensor_driver_at(i)->name;
        for (size_t chip = 0; chip_at(chip); chip++)
            expect_dead_eeprom_caught(chip_at(chip)->name, driver, false);
        expect_dead_eeprom_caught("isl24211", driver, true);
    }
}

Test(verify, a_hidden_last_bit_is_settled_by_light_wherever_the_optimum_lies)
{
    struct runner runner;
    for (int tenth = 0; tenth < 20; tenth++)
        for (int stuck = 0; stuck < 2; stuck++) {
            int code = runner.record.code * stuck;
            plan_shallow(&runner, "isl24211", SENSOR_PM103);
            runner.bay.panel.hides_last_bit = true;
            runner.bay.panel.optimum_code = 140.05 + tenth / 10.0;
            runner.bay.panel.stuck_bits = stuck;
            runner.bay.panel.stored_code = 128 | (~code & 1);
            runner_run(&runner);
            runner_expect(&runner, stuck ? REASON_VERIFY_FAILED : REASON_NONE, 1);
            cr_assert_eq(runner.record.code == runner.truth.stored_code, !stuck);
            /* Midway between twins, the nearest provable code is one and a half away. */
            cr_assert_leq(fabs(runner.record.code - runner.record.curve.optimum_code), 1.5);
            cr_assert_float_eq(runner.record.curve.optimum_code, runner.bay.panel.optimum_code,
                               0.5);
        }
}

Test(verify, a_hidden_last_bit_does_not_stop_a_good_lot)
{
    struct runner runner;
    const struct sim_lot lot = {.chip = "isl24211", .seed = 1};
    for (int index = 0; index < 300; index++) {
        runner_plan(&runner, lot.chip, index < 40 ? SENSOR_PM103 : SENSOR_CA410);
        runner.bay.panel = sim_panel_from_lot(&lot, index);
        runner.bay.panel.hides_last_bit = true;
        runner_run(&runner);
        runner_expect(&runner, REASON_NONE, 1);
        cr_assert_eq(runner.record.code, runner.truth.stored_code);
    }
}

Test(verify, one_false_reading_after_programming_does_not_fail_the_panel)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++)
        for (int reading = 4; reading <= 8; reading++) {
            runner_plan(&runner, chip_at(chip)->name, SENSOR_CA410);
            runner.bay.panel.outlier_reading = reading;
            runner.bay.panel.outlier_percent = 6;
            runner_run(&runner);
            runner_expect_pass(&runner);
        }
}

Test(verify, a_wildly_noisy_sensor_does_not_pass_a_bad_panel)
{
    struct runner runner;
    for (int seed = 0; seed < 200; seed++) {
        runner_plan(&runner, "isl24211", SENSOR_CA410);
        runner.bay.panel.seed = seed;
        runner.bay.panel.floor_percent = 5;
        runner.bay.panel.noise *= 100;
        runner_run(&runner);
        cr_assert_neq(runner.record.outcome, OUTCOME_PASS, "seed %d", seed);
    }
}

Test(verify, a_ca410_that_is_noisier_than_assumed_is_learnt_from_good_panels)
{
    struct runner runner;
    double repeat_variance = 0;
    for (int seed = 0; seed < 1000; seed++) {
        bool dead = seed >= 20 && seed % 4 != 0;
        plan_shallow(&runner, "isl24202", SENSOR_CA410);
        runner.bay.panel.seed = seed;
        runner.bay.panel.noise = 0.05;
        runner.bay.panel.dead_eeprom = dead;
        runner.bay.panel.stored_code = seed % 2 ? 139 : 141;
        runner.repeat_variance = repeat_variance;
        runner_run(&runner);
        repeat_variance = runner.repeat_variance;
        if (runner.record.outcome == OUTCOME_PASS)
            cr_assert_eq(runner.record.code, runner.truth.stored_code, "seed %d", seed);
        cr_assert(dead || runner.record.outcome != OUTCOME_FAIL, "seed %d", seed);
    }
}

Test(verify, noise_that_was_learnt_is_forgotten_although_no_panel_passes_meanwhile)
{
    struct runner runner;
    double repeat_variance = 1;
    int refused = 0;
    for (int seed = 0; seed < 10; seed++) {
        runner_plan(&runner, "isl24202", SENSOR_CA410);
        runner.bay.panel.seed = seed;
        runner.repeat_variance = repeat_variance;
        runner_run(&runner);
        repeat_variance = runner.repeat_variance;
        refused += runner.record.reason == REASON_UNSTABLE;
    }
    cr_assert_gt(refused, 0);
    runner_expect_pass(&runner);
}

Test(verify, a_colorimeters_noise_is_not_taken_for_a_panel_over_the_limit)
{
    struct runner runner;
    for (int seed = 0; seed < 20; seed++) {
        runner_plan(&runner, "isl24211", SENSOR_CA410);
        runner.bay.panel.seed = seed;
        runner.bay.panel.noise = 1; /* 2.8 points in a reading, and the limit is 3 */
        runner.repeat_variance = 3;
        runner_run(&runner);
        cr_assert_neq(runner.record.reason, REASON_OVER_LIMIT, "seed %d", seed);
    }
}

Test(verify, a_colorimeter_in_noise_passes_a_fixtures_first_panel)
{
    struct runner runner;
    for (int seed = 0; seed < 20; seed++) {
        runner_plan(&runner, "mcp4725", SENSOR_CA410);
        runner.bay.panel.seed = seed;
        runner.bay.panel.noise = 0.12;
        runner_run(&runner);
        runner_expect(&runner, REASON_NONE, 1);
    }
}

Test(verify, each_chip_names_its_proof_and_takes_few_readings)
{
    const struct {
        const char *chip;
        enum verification verification;
        int readings;
    } cases[] = {{"isl97649a", VERIFICATION_EEPROM_READBACK, 1},
                 {"isl24211", VERIFICATION_POWER_CYCLE, 1},
                 {"isl24202", VERIFICATION_CE_RECALL, 5},
                 {"isl45042", VERIFICATION_CE_RECALL, 5}};
    struct runner runner;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        runner_plan(&runner, cases[i].chip, SENSOR_PM103);
        runner_run(&runner);
        const struct record *record = &runner.record;
        cr_assert_eq(record->verification, cases[i].verification);
        const struct reading *judged =
            &record->readings[record->reading_count - cases[i].readings - 1];
        cr_assert(judged->phase == PHASE_JUDGE && judged->code == record->code);
        cr_assert_eq(record->flicker.fma_percent, judged[1].fma_percent);
    }
}

Test(verify, a_counter_is_proved_next_to_an_end_stop)
{
    struct runner runner;
    const double optima[] = {0, 1.2, 253.9, 255};
    for (size_t i = 0; i < COUNT_OF(optima); i++) {
        runner_plan(&runner, "isl24202", SENSOR_PM103);
        runner.bay.panel.optimum_code = optima[i];
        runner_run(&runner);
        runner_expect_pass(&runner);
    }
}

Test(verify, retries_stop_at_the_recipe_and_at_the_cap)
{
    struct runner runner;
    for (size_t chip = 0; chip_at(chip); chip++)
        for (int cap = 2; cap <= 4; cap += 2) {
            runner_plan(&runner, chip_at(chip)->name, SENSOR_CA410);
            runner.bay.panel.dead_eeprom = true;
            runner.recipe.write_retries = 2;
            runner.writes_left = cap;
            runner_run(&runner);
            runner_expect(&runner, REASON_VERIFY_FAILED, cap == 2 ? 2 : 3);
        }
}

static void open_ctl_after_the_write(struct runner *runner, enum run_step step)
{
    if (step == STEP_VERIFY)
        sim_set_wiring(runner->bay.sim, (struct sim_wiring){.ctl_open = true});
}

/* Every reading is then the same, which must not count as agreement. */
Test(verify, a_counter_that_stops_counting_is_not_proved)
{
    struct runner runner;
    for (size_t i = 0; i < sensor_driver_count(); i++) {
        runner_plan(&runner, "isl24202", sensor_driver_at(i)->name);
        runner.on_progress = open_ctl_after_the_write;
        runner_run(&runner);
        runner_expect(&runner, REASON_UNSTABLE, 1);
        cr_assert_eq(runner.record.verification, VERIFICATION_NONE);
    }
}

Test(verify, a_proof_that_is_begun_in_light_near_the_bound_has_time_to_succeed)
{
    struct runner runner;
    int written = 0;
    for (int seed = 0; seed < 8; seed++) {
        plan_shallow(&runner, "isl24202", SENSOR_PM103);
        runner.bay.panel.seed = seed;
        runner.bay.panel.noise = 0.165;
        runner_run(&runner);
        written += runner.record.eeprom_writes;
        if (runner.record.eeprom_writes > 0)
            runner_expect_pass(&runner);
    }
    cr_assert_geq(written, 4);
}

/* At 3125 samples a second, as in a round of 3 s, the PWM's third harmonic folds to 30.2 Hz. */
Test(verify, pwm_that_folds_onto_the_line_in_one_round_does_not_spoil_them_all)
{
    struct runner runner;
    int unproved = 0;
    for (int seed = 0; seed < 5; seed++) {
        plan_shallow(&runner, "isl24202", SENSOR_PM103);
        runner.bay.panel.seed = seed;
        runner.bay.panel.noise = 0.134;
        runner.bay.panel.ripple = 1;
        runner.bay.panel.ripple_hz = (3125 + 30.2) / 3;
        runner_run(&runner);
        if (runner.record.reason == REASON_UNSTABLE)
            unproved++;
        else
            runner_expect_pass(&runner);
    }
    cr_assert_leq(unproved, 1);
}

Test(verify, light_too_noisy_for_the_proof_ends_the_run_before_the_write)
{
    struct runner runner;
    plan_shallow(&runner, "isl24202", SENSOR_PM103);
    runner.bay.panel.noise = 0.2;
    runner.bay.panel.pickup = 0.02;
    runner.bay.panel.seed = 1; /* in this much noise, others measure the line as 1.9 or 2.1 % */
    runner_run(&runner);
    runner_expect(&runner, REASON_UNSTABLE, 0);
    cr_assert_not_null(strstr(runner.record.message, "nothing was written"), "%s",
                       runner.record.message);
    cr_assert_not_null(strstr(runner.record.message, "a line of 2 % at 50 Hz"), "%s",
                       runner.record.message);
}
