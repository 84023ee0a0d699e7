#include "tests/unit/sim/wire.h"

#include <criterion/criterion.h>

TestSuite(sim_i2c, .timeout = 60);

Test(sim_i2c, the_isl24211_takes_its_last_bit_from_the_address)
{
    struct wire wire;
    wire_open(&wire, "isl24211", POWER | WP);
    cr_assert(WIRE_WRITE(&wire, 0x9E, 0x51));
    cr_assert_eq(wire_read(&wire, 0x4E, -1), 0x51);
    cr_assert(WIRE_WRITE(&wire, 0x9C, 0x51));
    cr_assert_eq(wire_read(&wire, 0x4F, -1), 0x50);
    cr_assert_not(WIRE_WRITE(&wire, 0x98, 0x51));
    cr_assert_eq(wire_truth(&wire).eeprom_writes, 0);

    cr_assert(WIRE_WRITE(&wire, 0x9C, 0x50));
    cr_assert_not(WIRE_WRITE(&wire, 0x9C, 0x11), "it is deaf while it writes");
    struct sim_truth truth = wire_truth(&wire);
    cr_assert(truth.stored_code == 0x50 && truth.eeprom_writes == 1 && truth.writing);
    bay_assert_no_violation(&wire.bay);
    wire_close(&wire);
}

Test(sim_i2c, a_protected_isl24211_acknowledges_and_ignores)
{
    struct wire wire;
    wire_open(&wire, "isl24211", POWER);
    cr_assert(WIRE_WRITE(&wire, 0x9E, 0x51) && WIRE_WRITE(&wire, 0x9C, 0x80));
    struct sim_truth truth = wire_truth(&wire);
    cr_assert(truth.register_code == 128 && truth.eeprom_writes == 0);
    wire_close(&wire);
}

Test(sim_i2c, an_isl24211_may_hide_its_last_bit)
{
    struct wire wire;
    wire_open(&wire, "isl24211", POWER | WP);
    wire.bay.panel.hides_last_bit = true;
    bay_load(&wire.bay);
    cr_assert(WIRE_WRITE(&wire, 0x9E, 0x51));
    cr_assert_eq(wire_read(&wire, 0x4F, -1), 0x50);
    cr_assert_eq(wire_truth(&wire).register_code, 0x51);
    wire_close(&wire);
}

Test(sim_i2c, the_isl97649a_stores_every_step_unless_told_not_to)
{
    struct wire wire;
    wire_open(&wire, "isl97649a", POWER);
    cr_assert_eq(wire_read(&wire, 0x28, 0), 0x40);
    cr_assert(WIRE_WRITE(&wire, 0x50, 2, 0x80) && WIRE_WRITE(&wire, 0x50, 0, 0x80));
    cr_assert_eq(wire_read(&wire, 0x28, 2), 0x80);
    struct sim_truth truth = wire_truth(&wire);
    cr_assert(truth.register_code == 1 && truth.eeprom_writes == 0);

    sim_arm_fault(wire.bay.sim, (struct sim_fault){.kind = SIM_FAULT_POWER_DIP, .operation = 1});
    cr_assert_not(WIRE_WRITE(&wire, 0x50, 0, 0x01));
    clock_sleep_ns(&wire.bay.clock, 5 * NS_PER_MS);
    cr_assert_eq(wire_truth(&wire).register_code, 128);
    cr_assert(WIRE_WRITE(&wire, 0x50, 0, 0x01));
    truth = wire_truth(&wire);
    cr_assert(truth.stored_code == 2 && truth.eeprom_writes == 1);
    bay_assert_no_violation(&wire.bay);
    wire_close(&wire);
}

Test(sim_i2c, a_write_is_stored_at_the_next_stop)
{
    struct wire wire;
    wire_open(&wire, "isl97649a", POWER);
    wire_start(&wire);
    wire_byte(&wire, 0x50);
    wire_byte(&wire, 0);
    wire_byte(&wire, 0x80);
    wire_bus(&wire, false, true, 1300);
    uint8_t acknowledgements[3];
    wire_run(&wire, acknowledgements, 3);
    struct sim_truth truth = wire_truth(&wire);
    cr_assert(truth.register_code == 1 && truth.eeprom_writes == 0);
    cr_assert_eq(wire_read(&wire, 0x28, 2), 0);
    cr_assert_eq(wire_truth(&wire).stored_code, 1);
    wire_close(&wire);
}

Test(sim_i2c, a_wrong_bit_order_does_not_show_in_a_read)
{
    struct wire wire;
    wire_open(&wire, "isl97649a", POWER);
    wire.bay.panel.wrong_bit_order = true;
    bay_load(&wire.bay);
    cr_assert(WIRE_WRITE(&wire, 0x50, 2, 0x80) && WIRE_WRITE(&wire, 0x50, 0, 0x81));
    cr_assert_eq(wire_read(&wire, 0x28, 0), 0x81);
    cr_assert_eq(wire_truth(&wire).register_code, 0x81);
    wire_close(&wire);
}

Test(sim_i2c, frames_that_the_datasheets_forbid_are_seen)
{
    const struct {
        const char *chip, *words;
        size_t count;
        uint8_t bytes[4];
    } cases[] = {
        {"isl24211", "more than one data byte", 3, {0x9C, 0x01, 0x01}},
        {"isl24211", "differs from the register", 2, {0x9C, 0x00}},
        {"isl97649a", "more than one data byte", 4, {0x50, 2, 0x80, 0x80}},
        {"isl97649a", "reserved", 3, {0x50, 1, 0x00}},
        {"isl97649a", "reserved", 3, {0x50, 2, 0x01}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct wire wire;
        wire_open(&wire, cases[i].chip, POWER | WP);
        cr_assert(wire_write(&wire, cases[i].bytes, cases[i].count));
        wire_expect_violation(&wire, cases[i].words);
        wire_close(&wire);
    }
}

Test(sim_i2c, each_time_is_checked)
{
    /* Each case starts after a START, with both lines low. */
    const struct {
        const char *words;
        struct {
            bool scl, sda;
            int ns;
        } states[6];
    } cases[] = {
        {"SCL high time", {{1, 0, 560}, {0, 0, 80}}},
        {"SCL low time", {{1, 0, 1300}, {0, 0, 1280}, {1, 0, 80}}},
        {"400 kHz", {{1, 0, 640}, {0, 0, 1800}, {1, 0, 80}}},
        {"data set-up", {{0, 1, 240}, {1, 1, 80}}},
        {"data hold", {{1, 0, 640}, {0, 0, 240}, {0, 1, 80}}},
        {"moved together", {{1, 1, 80}}},
        {"STOP set-up", {{1, 0, 560}, {1, 1, 80}}},
        {"START set-up", {{0, 1, 320}, {1, 1, 560}, {1, 0, 80}}},
        {"START hold", {{0, 1, 320}, {1, 1, 640}, {1, 0, 560}, {0, 0, 80}}},
        {"bus-free", {{1, 0, 640}, {1, 1, 199000}, {1, 0, 80}}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct wire wire;
        wire_open(&wire, "isl24211", POWER | WP);
        wire_start(&wire);
        for (size_t j = 0; cases[i].states[j].ns > 0; j++)
            wire_bus(&wire, cases[i].states[j].scl, cases[i].states[j].sda, cases[i].states[j].ns);
        cr_assert_eq(wire_truth(&wire).violation_count, 1, "%s", cases[i].words);
        wire_expect_violation(&wire, cases[i].words);
        wire_close(&wire);
    }
}

Test(sim_i2c, wrong_adapter_modes_are_seen)
{
    const struct {
        const char *words;
        uint8_t commands[5];
    } cases[] = {
        {"data hold", {0x8D, 0x86, 99, 0, 0x85}},
        {"against the chip", {0x9E, 0, 0, 0x85, 0x85}},
        {"idle clocks", {0x80, 3, 3, 0x8E, 0}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct wire wire;
        wire_open(&wire, "isl24211", POWER | WP);
        wire_put(&wire, cases[i].commands, sizeof cases[i].commands);
        cr_assert(WIRE_WRITE(&wire, 0x9C, 0x51));
        wire_expect_violation(&wire, cases[i].words);
        wire_close(&wire);
    }
}

Test(sim_i2c, wiring_faults_show_on_the_lines)
{
    struct wire wire;
    wire_open(&wire, "isl24211", POWER | WP);
    cr_assert_eq(wire_levels(&wire) & 7, 7);
    sim_set_wiring(wire.bay.sim, (struct sim_wiring){.sda_not_joined = true});
    cr_assert_not(WIRE_WRITE(&wire, 0x9C, 0x51));
    wire_bus(&wire, true, false, 80);
    cr_assert_eq(wire_levels(&wire) & 7, 5);
    sim_set_wiring(wire.bay.sim, (struct sim_wiring){.no_pull_ups = true});
    wire_bus(&wire, true, true, 80);
    cr_assert_eq(wire_levels(&wire) & 7, 0);
    wire_close(&wire);
}

Test(sim_i2c, an_absent_or_unpowered_chip_does_not_answer)
{
    struct wire wire;
    wire_open(&wire, "isl97649a", 0);
    cr_assert_not(WIRE_WRITE(&wire, 0x50));
    wire_hold(&wire, POWER, false, 0);
    cr_assert(WIRE_WRITE(&wire, 0x50));
    wire.bay.panel.chip_absent = true;
    bay_load(&wire.bay);
    cr_assert_not(WIRE_WRITE(&wire, 0x50));
    wire_close(&wire);
}
