#include "common/text.h"
#include "tests/support/bay.h"
#include "tools/doctor/doctor.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

TestSuite(doctor, .timeout = 300);

/* Each test is a process of its own. */
static struct bay bay;
static struct sim_wiring wiring;
static struct recipe recipes[5];
static size_t recipe_count;
static struct findings findings;
static char report[16384];
static bool fault_struck;

static void keep_finding(void *context, const struct finding *finding)
{
    (void)context;
    static const char *const words[] = {"ok", "note", "WARN", "FAIL"};
    cr_assert_eq(finding->remedy != NULL, finding->verdict >= VERDICT_WARNING, "%s", finding->text);
    text_append(report, sizeof report, "%s %s: %s | %s\n", words[finding->verdict], finding->check,
                finding->text, finding->remedy ? finding->remedy : "");
}

static void add_recipe(const char *chip)
{
    const struct chip *found = chip_require(chip, &(struct error){0});
    recipes[recipe_count] = (struct recipe){.chip = found,
                                            .refresh_hz = 60,
                                            .code_max = found->codes - 1,
                                            .settle_ms = 100,
                                            .power_on_ms = 200,
                                            .power_off_ms = 100};
    text_copy(recipes[recipe_count++].name, RECIPE_NAME_SIZE, chip);
}

static void plan(const char *chip, const char *driver)
{
    bay_plan(&bay, chip, driver);
    wiring = (struct sim_wiring){0};
    recipe_count = 0;
    add_recipe(chip);
}

/* Whatever it finds, the doctor leaves the EEPROM alone and the pins safe. */
static void examine_until(struct stop_check stop)
{
    if (!bay.sim)
        bay_build(&bay);
    sim_set_wiring(bay.sim, wiring);
    report[0] = '\0';
    findings = (struct findings){.report = keep_finding};
    doctor_examine(bay_parts(&bay), recipes, recipe_count, stop, &findings);
    cr_assert_eq(sim_truth(bay.sim).eeprom_writes, 0);
    bay_assert_safe(&bay);
    fault_struck = sim_fault_struck(bay.sim, &(int){0});
    bay_close(&bay);
}

static void examine(void)
{
    examine_until((struct stop_check){0});
}

static void assert_says(const char *words)
{
    cr_assert(strstr(report, words), "no \"%s\" in:\n%s", words, report);
}

static void assert_counts(int failures, int warnings)
{
    cr_assert(findings.counts[VERDICT_FAILED] == failures &&
                  findings.counts[VERDICT_WARNING] == warnings,
              "%s", report);
}

static void assert_fails_only(const char *words, const char *mend)
{
    examine();
    assert_counts(1, 0);
    assert_says(words);
    assert_says(mend);
}

static double suggested(const char *key)
{
    assert_says("note suggested");
    const char *at = strstr(strstr(report, "note suggested"), key);
    cr_assert(at, "%s", report);
    return strtod(at + strlen(key) + strlen("\": "), NULL);
}

Test(doctor, a_good_fixture_passes_with_every_chip_and_sensor)
{
    size_t sensors = sensor_driver_count();
    for (size_t i = 0; chip_at(i / sensors); i++) {
        const struct sensor_driver *driver = sensor_driver_at(i % sensors);
        plan(chip_at(i / sensors)->name, driver->name);
        examine();
        assert_counts(0, 0);
        assert_says("ok response: one smooth valley");
        assert_says(driver->gives_waveform ? "ok refresh rate: 60.00 Hz" : "note refresh rate");
    }
}

Test(doctor, names_the_set_up_that_works_with_the_probes_model_and_passes_on_its_warnings)
{
    plan("isl24211", SENSOR_CA410);
    text_copy(bay.sensors[0].port, sizeof bay.sensors[0].port, "/dev/ttyACM0");
    bay_build(&bay);
    sim_set_quirks(bay.sim, 0,
                   (struct sim_quirks){.needs_flicker_only_mode = true, .status_flags = 8});
    examine();
    assert_counts(0, 2);
    assert_says("the CA-P427 gives flicker values with the second known set-up, \"SCS,4,{hz}");
    assert_says("WARN sensor: \"point1\": it says that it finds no periodicity");
    assert_says("WARN sensor: /dev/ttyACM0 may be another device's name");
}

Test(doctor, no_panel_of_a_wide_lot_is_taken_for_a_fault)
{
    for (uint64_t i = 0; i < 60; i++) {
        plan(chip_at(i % 5)->name, i % 6 ? SENSOR_CA410 : SENSOR_PM103);
        struct sim_lot lot = {.seed = 5,
                              .family = i % 7 == 3 ? SIM_FAMILY_NOISY : SIM_FAMILY_ORDINARY};
        text_copy(lot.chip, sizeof lot.chip, bay.panel.chip);
        bay.panel = sim_panel_from_lot(&lot, i);
        examine();
        cr_assert_eq(findings.counts[VERDICT_FAILED], 0, "%s", report);
    }
}

Test(doctor, finds_the_recipe_of_the_seated_chip_or_suggests_the_chip)
{
    static const char *const chips[] = {"isl24202", "isl24211", "isl45042", "isl97649a"};
    for (size_t i = 0; i < 2 * COUNT_OF(chips); i++) {
        plan(chips[i / 2], SENSOR_CA410);
        recipe_count = 0;
        for (size_t j = 0; i % 2 && chip_at(j); j++)
            add_recipe(chip_at(j)->name);
        examine();
        char words[64];
        text_format(words, sizeof words, i % 2 ? "recipe: %s," : "\"chip\": \"%s\"", chips[i / 2]);
        assert_says(words);
        assert_counts(0, 0);
    }
}

Test(doctor, names_each_fault_of_the_bus)
{
    plan("isl24211", SENSOR_PM103);
    wiring.no_pull_ups = true;
    assert_fails_only("FAIL pull-ups", "4.7 kOhm");
    plan("isl97649a", SENSOR_PM103);
    wiring.sda_not_joined = true;
    assert_fails_only("FAIL AD1 to AD2", "Join AD1 and AD2");
    plan("isl97649a", SENSOR_PM103);
    bay.panel.chip_absent = true;
    assert_fails_only("FAIL chip: no chip answers at I2C address 0x28", "not swapped");
    plan("isl24211", SENSOR_PM103);
    bay_build(&bay);
    bay.pins.of[SIGNAL_WP].number = 15;
    assert_fails_only("FAIL chip", "the \"wp\" pin");
}

Test(doctor, says_so_when_it_recognises_no_chip)
{
    plan("isl24211", SENSOR_CA410);
    add_recipe("isl24202");
    wiring.sda_not_joined = true;
    assert_fails_only("FAIL chip: no recipe's chip", "--recipe");
    plan("isl24202", SENSOR_CA410);
    bay.pins.of[SIGNAL_PROG].wired = false;
    assert_fails_only("FAIL recipe", "ce, ctl and prog");
}

Test(doctor, notices_a_power_switch_that_does_not_cut)
{
    plan("isl24211", SENSOR_CA410);
    bay.pins.of[SIGNAL_POWER].wired = false;
    bay_build(&bay);
    bay.pins.of[SIGNAL_POWER].wired = true;
    assert_fails_only("FAIL power cycle", "power_off_ms");
}

Test(doctor, tells_the_faults_of_the_response_apart)
{
    plan("isl24202", SENSOR_PM103);
    wiring.ctl_open = true;
    assert_fails_only("FAIL response: the flicker stays", "CE and CTL");
    plan("isl24211", SENSOR_PM103);
    bay.panel.slope_percent = 0;
    assert_fails_only("FAIL response: the flicker stays", "vcomd pattern");
    plan("isl97649a", SENSOR_PM103);
    bay.panel.wrong_bit_order = true;
    assert_fails_only("the bit order is wrong", "do not program it");
    plan("isl24211", SENSOR_CA410);
    bay.panel.optimum_code = 300;
    examine();
    assert_counts(0, 1);
    assert_says("WARN response: smooth, but lowest near code 255");
}

Test(doctor, reports_darkness_and_glare_and_still_checks_the_chip)
{
    for (int i = 0; i < 4; i++) {
        plan("isl24211", i % 2 ? SENSOR_CA410 : SENSOR_PM103);
        bay.panel.light_w = i / 2 ? 1 : 1e-12;
        assert_fails_only(i / 2 ? "is saturated" : "sees none", i / 2 ? "Dim" : "uncapped");
        assert_says("ok chip");
    }
}

Test(doctor, reports_every_missing_device_and_an_empty_seat)
{
    plan("isl24211", SENSOR_PM103);
    bay.sensor_count = 3;
    bay_build(&bay);
    sim_plug(bay.sim, SIM_ADAPTER, false);
    sim_plug(bay.sim, 1, false);
    examine();
    assert_counts(2, 0);
    assert_says("FAIL sensor: PM103 \"point2\"");
    assert_says("ok sensor: \"point3\"");
    plan("isl24211", SENSOR_PM103);
    bay_build(&bay);
    sim_unload(bay.sim);
    assert_fails_only("FAIL panel: none is seated", "Seat a panel");
}

Test(doctor, measures_a_refresh_rate_that_the_recipe_has_wrong)
{
    static const double rates_hz[] = {24, 50, 59.94, 75, 144, 165};
    for (size_t i = 0; i < COUNT_OF(rates_hz); i++) {
        plan("isl97649a", SENSOR_PM103);
        bay.panel.refresh_hz = rates_hz[i];
        recipes[0].settle_ms = 300;
        recipes[0].power_on_ms = 500;
        examine();
        assert_counts(rates_hz[i] != 59.94, 0);
        cr_assert_float_eq(suggested("refresh_hz"), rates_hz[i], 0.11, "%s", report);
        assert_says("ok response");
    }
}

Test(doctor, suggested_waits_follow_the_panel)
{
    for (int i = 0; i < 4; i++) {
        bool is_slow = i / 2;
        plan("isl24211", i % 2 ? SENSOR_CA410 : SENSOR_PM103);
        bay.panel.settle_s = is_slow ? 0.06 : 0.012;
        bay.panel.boot_s = is_slow ? 0.9 : 0.08;
        examine();
        assert_counts(0, is_slow ? 2 : 0);
        /* The step fades to a quarter of a code in up to 6 time constants; the rest is margin. */
        double time_constants = suggested("settle_ms") / 1000 / bay.panel.settle_s;
        double boots = suggested("power_on_ms") / 1000 / bay.panel.boot_s;
        cr_assert(time_constants > 4 && time_constants < 10 && boots >= 1 && boots < 2.1, "%s",
                  report);
    }
}

Test(doctor, keeps_to_the_codes_that_the_recipe_allows)
{
    plan("isl24211", SENSOR_CA410);
    recipes[0].code_min = 135;
    recipes[0].code_max = 146;
    examine();
    assert_counts(0, 0);
    assert_says("code:percent 135:");
    assert_says("near code 140");
}

static void stall_the_host(void *context)
{
    clock_sleep_ns(context, 400 * NS_PER_MS);
}

Test(doctor, warns_of_a_slow_link_and_of_a_signal_on_ad4)
{
    plan("isl24211", SENSOR_CA410);
    bay.pins.of[SIGNAL_WP].number = 4;
    bay_build(&bay);
    sim_arm_fault(bay.sim, (struct sim_fault){.kind = SIM_FAULT_CALLBACK,
                                              .operation = 30,
                                              .callback = stall_the_host,
                                              .context = &bay.clock});
    examine();
    assert_counts(0, 2);
    assert_says("WARN MPSSE link: a round trip takes 8.");
    assert_says("WARN pins: \"wp\" is on AD4");
}

static enum reason stop_after(void *context)
{
    int64_t *at_ms = context;
    return clock_now_ns(&bay.clock) > *at_ms * NS_PER_MS ? REASON_REQUESTED : REASON_NONE;
}

Test(doctor, stops_safely_at_any_stage)
{
    for (int64_t at_ms = 0; at_ms < 14000; at_ms += 500) {
        plan(at_ms % 1000 ? "isl24202" : "isl97649a", SENSOR_CA410);
        examine_until((struct stop_check){stop_after, &at_ms});
        assert_counts(1, 0);
        assert_says("stopped on request");
    }
}

Test(doctor, blames_a_device_that_is_pulled_at_any_stage)
{
    for (int operation = 1; operation == 1 || fault_struck; operation += 1 + operation / 8) {
        plan("isl24211", SENSOR_PM103);
        bay_build(&bay);
        sim_arm_fault(bay.sim,
                      (struct sim_fault){.kind = SIM_FAULT_UNPLUG, .operation = operation});
        examine();
        cr_assert(fault_struck || operation > 3000);
        cr_assert(!fault_struck || strstr(report, "USB cable") || strstr(report, "Plug it in"),
                  "%s", report);
    }
}

static void plan_with_voltmeter(const char *chip)
{
    plan(chip, SENSOR_CA410);
    bay_add_voltmeter(&bay);
}

Test(doctor, a_voltmeter_checks_the_chip_and_the_supplies)
{
    for (size_t i = 0; chip_at(i); i++) {
        plan_with_voltmeter(chip_at(i)->name);
        bay_add_sequence(&bay);
        recipes[0].power_off_ms = 200;
        recipes[0].sequence = (struct power_sequence){10, 210, 220, 30};
        examine();
        assert_counts(0, 0);
        assert_says(
            "on: supply, 10 ms, video, 210 ms, backlight; off: backlight, 220 ms, video, 30");
        assert_says("ok AVDD: 15.00 V");
        assert_says("ok VDD: 3.30 V");
        assert_says(chip_is_counter(chip_at(i)) ? "ok count pulses"
                                                : "ok bit order: each of 8 bits");
        assert_says(chip_at(i)->codes == 256 ? "ok step size: 7." : "ok step size: 15.");
        assert_says("ok supply fall");
        cr_assert_eq(suggested("power_off_ms"), 1000);
    }
}

Test(doctor, names_each_fault_of_the_voltmeter)
{
    static const char *const words[SIM_VOLTMETER_FAULT_COUNT] = {
        [SIM_VOLTMETER_SILENT] = "nothing answers at I2C address 0x48",
        [SIM_VOLTMETER_FLOATING] = "stays near",
        [SIM_VOLTMETER_OPEN] = "0.00 V at every code",
        [SIM_VOLTMETER_ON_AVDD] = "stays near 15.00 V",
        [SIM_VOLTMETER_ON_SET] = "SET pin",
    };
    for (int fault = SIM_VOLTMETER_SILENT; fault < SIM_VOLTMETER_FAULT_COUNT; fault++) {
        plan_with_voltmeter("isl24202");
        recipes[0].power_off_ms = 200;
        wiring.voltmeter_fault = fault;
        assert_fails_only("FAIL voltmeter", words[fault]);
        assert_says("ok response");
    }
}

Test(doctor, a_voltmeter_shows_faults_of_the_chip_and_its_wiring)
{
    plan_with_voltmeter("isl24202");
    wiring.loses_pulse_in = 100;
    examine();
    assert_says("of 255 pulses are lost");
    plan_with_voltmeter("isl97649a");
    bay.panel.wrong_bit_order = true;
    examine();
    assert_says("FAIL bit order: bit 0 of the code moves VCOM by 128 steps, not 1");
    plan_with_voltmeter("isl24202");
    wiring.vcom_noise_v = 0.01;
    examine();
    assert_says("FAIL step size");
    plan_with_voltmeter("isl45042");
    wiring.vdd_v = 2.8;
    recipes[0].has_divider = true;
    recipes[0].divider = (struct divider){15, 35400, 46400, 15000};
    examine();
    assert_says("FAIL VDD: VDD is 2.80 V, and the isl45042 needs 3 V");
    assert_says("WARN step size");
}

Test(doctor, a_voltmeter_times_the_fall_of_the_supply)
{
    plan_with_voltmeter("isl24202");
    wiring.supply_fall_s = 0.4; /* 3.3 V falls to 0.1 V in 1.4 s */
    examine();
    assert_counts(0, 1);
    assert_says("but \"power_off_ms\" is 100");
    cr_assert_float_eq(suggested("power_off_ms"), 1400 * 1.25 + 500, 30);
    plan_with_voltmeter("isl24202");
    wiring.power_switch_shorted = true;
    examine();
    assert_says("FAIL supply fall: VDD is still 3.30 V");
}

Test(doctor, does_not_vouch_for_pull_ups_that_it_cannot_see)
{
    plan("isl24211", SENSOR_CA410);
    wiring.no_panel_pull_ups = true;
    assert_fails_only("FAIL chip", "pull-ups on the panel's side");
    assert_says("rest high at the adapter");
}

Test(doctor, exercises_every_described_chip_and_finds_it_among_others)
{
    static const char *const cases[][2] = {
        {"mcp4725", "ok proof: the stored code reads as 2048"},
        {"buf16821", "ok writes: at least 15 of 16"},
        {"max9668", "takes 100, and does not count"},
        {"isl45041", "ok power cycle"},
        {"isl24211", "for the isl24211"}, /* which also answers as an ISL45041 */
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        bay_plan(&bay, cases[i][0], SENSOR_CA410);
        recipe_count = 0;
        for (size_t k = 0; k < COUNT_OF(cases); k++)
            add_recipe(cases[k][0]);
        examine();
        assert_counts(0, 0);
        assert_says(cases[i][1]);
        assert_says("one smooth valley");
    }
}

Test(doctor, warns_of_a_spent_chip_and_writes_no_pointer_to_a_shared_address)
{
    plan("buf16821", SENSOR_CA410);
    bay.panel.writes_used = 16;
    examine();
    assert_says("WARN writes: all 16 are used");
    plan("buf16821", SENSOR_CA410);
    add_recipe("buf08821");
    examine();
    assert_says("share an address may not have been tried | Name the panel's recipe");
}

Test(doctor, names_each_disturbance_with_its_cost_and_cure)
{
    plan("isl24202", SENSOR_PM103);
    bay.panel.pickup = 0.009;
    bay.panel.dither = 0.005;
    bay.panel.stray = 0.01;
    bay.panel.stray_hz = 35;
    bay.panel.dropouts_hz = 20;
    bay.panel.dropout_s = 0.0003;
    examine();
    assert_says("a line of 0.9 % at 50.0 Hz, which costs under 0.2 s a panel. This is pick-up");
    assert_says("a line of 0.5 % at 15.0 Hz, which costs under 0.2 s a panel. This is frame-rate");
    assert_says("WARN stray light: sensor \"point1\" sees a line of 1 % at 35.0 Hz, which costs "
                "about 0.6 s");
    assert_says("WARN dropouts");
    assert_says("ok noise");
}

Test(doctor, watches_for_pick_up_on_the_line_itself)
{
    for (int has_pickup = 0; has_pickup < 2; has_pickup++) {
        plan("isl24211", SENSOR_PM103);
        recipes[0].refresh_hz = 120;
        bay.panel.refresh_hz = 119.88;
        bay.panel.mains_hz = 60;
        bay.panel.pickup = 0.009 * has_pickup;
        examine();
        assert_says(has_pickup ? "WARN stray light: sensor \"point1\" sees a line of about 0.9 % "
                                 "on the flicker's own 60 Hz"
                               : "ok stray light: sensor \"point1\" sees no other line");
    }
}

Test(doctor, says_what_noise_costs_and_when_no_counter_could_be_proved)
{
    plan("isl24202", SENSOR_PM103);
    bay.panel.noise = 0.06;
    examine();
    assert_says("WARN noise");
    assert_says("s a panel | Give the sensor more light");

    /* The benchmark's white noise adds about 14 s to a panel of this slope. */
    plan("isl24202", SENSOR_PM103);
    bay.panel.noise = 0.134;
    examine();
    assert_says("which costs about ");
    double cost_s =
        strtod(strstr(report, "which costs about ") + strlen("which costs about "), NULL);
    cr_assert(cost_s > 9 && cost_s < 17, "%s", report);

    plan("isl24202", SENSOR_PM103);
    bay.panel.noise = 0.2;
    bay.panel.slope_percent = 0.25;
    examine();
    assert_says("too much to prove a stored code");
}
