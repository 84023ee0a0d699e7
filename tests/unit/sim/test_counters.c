#include "tests/unit/sim/wire.h"

#include <criterion/criterion.h>

TestSuite(sim_counters, .timeout = 60);

enum {
    ON = POWER | CE
};

static void pulse(struct wire *wire, int counts)
{
    for (int i = 0; i < abs(counts); i++) {
        wire_hold(wire, counts < 0 ? ON | CTL : ON, counts > 0, 200);
        wire_hold(wire, ON, false, 10);
    }
}

static void program(struct wire *wire)
{
    wire_hold(wire, ON | PROG, false, 200);
    wire_hold(wire, ON, false, 100000);
}

static void recall(struct wire *wire)
{
    wire_hold(wire, POWER, false, 10000);
    wire_hold(wire, ON, false, 1000);
}

Test(sim_counters, each_part_skips_the_pulses_that_its_datasheet_names)
{
    const struct {
        const char *chip;
        int middle, skipped;
    } parts[] = {{"isl24202", 128, 1}, {"isl45042", 64, 0}, {"isl45042a", 64, 0}};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        struct wire wire;
        int stored = parts[i].middle + 4;
        wire_open(&wire, parts[i].chip, ON);
        pulse(&wire, 5);
        cr_assert_eq(wire_truth(&wire).register_code, stored);
        program(&wire);
        pulse(&wire, -3);
        cr_assert_eq(wire_truth(&wire).register_code, stored - 3 + parts[i].skipped);
        recall(&wire);
        cr_assert_eq(wire_truth(&wire).register_code, stored);
        pulse(&wire, 2);
        struct sim_truth truth = wire_truth(&wire);
        cr_assert_eq(truth.register_code, stored + 2 - parts[i].skipped);
        cr_assert(truth.stored_code == stored && truth.eeprom_writes == 1);
        bay_assert_no_violation(&wire.bay);
        wire_close(&wire);
    }
}

Test(sim_counters, the_count_stops_at_both_ends)
{
    struct wire wire;
    wire_open(&wire, "isl45042", ON);
    pulse(&wire, 80);
    cr_assert_eq(wire_truth(&wire).register_code, 127);
    pulse(&wire, -140);
    cr_assert_eq(wire_truth(&wire).register_code, 0);
    wire_close(&wire);
}

Test(sim_counters, only_the_isl45042_counts_before_the_pulse_ends)
{
    const char *const chips[] = {"isl24202", "isl45042"};
    for (int i = 0; i < 2; i++) {
        struct wire wire;
        wire_open(&wire, chips[i], ON);
        pulse(&wire, 1);
        wire_hold(&wire, ON, true, 300);
        cr_assert_eq(wire_truth(&wire).register_code, wire.bay.panel.stored_code + i);
        wire_close(&wire);
    }
}

Test(sim_counters, each_breach_of_timing_is_seen)
{
    const struct {
        const char *words;
        struct {
            int on, us;
        } states[4];
    } cases[] = {
        {"pulse shorter than 200", {{ON | CTL, 199}, {ON, 10}}},
        {"less than 10 us", {{ON | CTL, 200}, {ON, 9}, {ON | CTL, 200}}},
        {"too soon after CE", {{POWER, 10000}, {ON, 999}, {ON | CTL, 200}}},
        {"CE raised during the recall", {{POWER, 9990}, {ON, 10}}},
        {"CTL moved during the recall", {{POWER, 9990}, {POWER | CTL, 10}}},
        {"programming pulse shorter", {{ON | PROG, 199}, {ON, 10}}},
        {"while the adapter drives CTL", {{ON | PROG | CTL, 200}}},
        {"CTL pulse during an EEPROM write", {{ON | PROG, 200}, {ON, 99000}, {ON | CTL, 200}}},
        {"CE moved during an EEPROM write", {{ON | PROG, 200}, {ON, 99000}, {POWER, 10}}},
        {"power removed during", {{ON | PROG, 200}, {ON, 99000}, {0, 10}}},
        {"power removed with CE high", {{0, 10}}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct wire wire;
        wire_open(&wire, "isl45042", ON);
        for (size_t j = 0; cases[i].states[j].us > 0; j++)
            wire_hold(&wire, cases[i].states[j].on, false, cases[i].states[j].us);
        wire_run(&wire, NULL, 0);
        wire_expect_violation(&wire, cases[i].words);
        wire_close(&wire);
    }
}

Test(sim_counters, ctl_must_rest_between_high_and_low)
{
    struct wire wire;
    wire_open(&wire, "isl24202", ON);
    wire_hold(&wire, ON | CTL, false, 200);
    wire_hold(&wire, ON, true, 200);
    wire_run(&wire, NULL, 0);
    wire_expect_violation(&wire, "did not rest");
    wire_close(&wire);
}

Test(sim_counters, dead_and_stuck_cells_keep_their_value)
{
    struct wire wire;
    wire_open(&wire, "isl24202", ON);
    for (int dead = 0; dead < 2; dead++) {
        wire.bay.panel.stuck_bits = 0x02;
        wire.bay.panel.dead_eeprom = dead;
        bay_load(&wire.bay);
        wire_hold(&wire, ON, false, 50);
        pulse(&wire, 8);
        program(&wire);
        struct sim_truth truth = wire_truth(&wire);
        cr_assert(truth.register_code == 135 && truth.eeprom_writes == 1);
        cr_assert_eq(truth.stored_code, dead ? 128 : 133);
    }
    wire_close(&wire);
}

Test(sim_counters, a_cable_pulled_during_a_write_spoils_the_code_but_is_no_violation)
{
    struct wire wire;
    wire_open(&wire, "isl24202", ON);
    wire_hold(&wire, ON | PROG, false, 300);
    cr_assert(wire_truth(&wire).writing);
    sim_plug(wire.bay.sim, SIM_ADAPTER, false);
    struct sim_truth truth = sim_truth(wire.bay.sim);
    cr_assert(truth.write_was_cut && truth.stored_code != 128);
    bay_assert_safe(&wire.bay);
    wire_close(&wire);
}

Test(sim_counters, a_dip_inside_a_batch_loses_the_count)
{
    struct wire wire;
    wire_open(&wire, "isl24202", ON);
    sim_arm_fault(wire.bay.sim,
                  (struct sim_fault){SIM_FAULT_POWER_DIP, 1, .dip_delay_ns = 2 * NS_PER_MS});
    pulse(&wire, 20);
    wire_hold(&wire, ON, false, 5000);
    pulse(&wire, -3);
    cr_assert_eq(wire_truth(&wire).register_code, 126);
    bay_assert_no_violation(&wire.bay);
    wire_close(&wire);
}

Test(sim_counters, an_open_ctl_neither_counts_nor_programs)
{
    struct wire wire;
    wire_open(&wire, "isl24202", ON);
    sim_set_wiring(wire.bay.sim, (struct sim_wiring){.ctl_open = true});
    pulse(&wire, 5);
    program(&wire);
    struct sim_truth truth = wire_truth(&wire);
    cr_assert(truth.register_code == 128 && truth.eeprom_writes == 0);
    wire_close(&wire);
}
