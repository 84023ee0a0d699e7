#include "tests/unit/sim/wire.h"

#include <criterion/criterion.h>
#include <string.h>

void wire_connect(struct wire *wire)
{
    struct error error;
    wire->link = wire->bay.host->open_mpsse(wire->bay.host, &wire->bay.adapter, &error);
    cr_assert(wire->link && wire->link->restart(wire->link, &error), "%s", error.message);
    wire->count = 0;
    WIRE_PUT(wire, 0x8A, 0x8C, 0x86, 49, 0, 0x9E, 0x07, 0x00);
}

void wire_open(struct wire *wire, const char *chip, int on)
{
    bay_open(&wire->bay, chip, SENSOR_PM103);
    wire_connect(wire);
    wire_hold(wire, on, false, 0);
    wire_run(wire, NULL, 0);
    clock_sleep_ns(&wire->bay.clock, 100 * NS_PER_MS);
}

void wire_close(struct wire *wire)
{
    wire->link->close(wire->link);
    bay_close(&wire->bay);
}

void wire_put(struct wire *wire, const uint8_t *bytes, size_t count)
{
    cr_assert_leq(wire->count + count, sizeof wire->commands);
    memcpy(wire->commands + wire->count, bytes, count);
    wire->count += count;
}

void wire_run(struct wire *wire, uint8_t *replies, size_t count)
{
    struct error error;
    WIRE_PUT(wire, 0x81, 0x87);
    cr_assert(wire->link->write(wire->link, wire->commands, wire->count, 5000, &error));
    wire->count = 0;
    uint8_t bytes[64];
    size_t total = 0;
    for (int round = 0; total <= count; round++) {
        size_t got;
        cr_assert_lt(round, 1000);
        cr_assert(wire->link->read(wire->link, bytes + total, sizeof bytes - total, &got, &error));
        total += got;
    }
    cr_assert_eq(total, count + 1);
    if (replies)
        memcpy(replies, bytes, count);
}

void wire_hold(struct wire *wire, int on, bool ctl_low, int duration_us)
{
    int outputs = CE | PROG | WP | POWER | (on & CTL || ctl_low ? CTL : 0);
    WIRE_PUT(wire, 0x82, (uint8_t)on, (uint8_t)outputs);
    /* At divisor 29 a clock takes 1 us. */
    int eights = duration_us / 8;
    WIRE_PUT(wire, 0x86, 29, 0);
    if (eights > 0)
        WIRE_PUT(wire, 0x8F, (uint8_t)(eights - 1), (uint8_t)((eights - 1) >> 8));
    if (duration_us % 8 > 0)
        WIRE_PUT(wire, 0x8E, (uint8_t)(duration_us % 8 - 1));
    WIRE_PUT(wire, 0x86, 49, 0);
}

int wire_levels(struct wire *wire)
{
    uint8_t levels[2];
    WIRE_PUT(wire, 0x81, 0x83);
    wire_run(wire, levels, 2);
    return levels[0] | levels[1] << 8;
}

void wire_bus(struct wire *wire, bool scl, bool sda, int duration_ns)
{
    for (int held_ns = 0; held_ns < duration_ns; held_ns += 80)
        WIRE_PUT(wire, 0x80, (uint8_t)(scl | sda << 1), 0x03);
}

void wire_start(struct wire *wire)
{
    wire_bus(wire, true, true, 1300);
    wire_bus(wire, true, false, 1300);
    wire_bus(wire, false, false, 1300);
}

void wire_stop(struct wire *wire)
{
    wire_bus(wire, false, false, 1300);
    wire_bus(wire, true, false, 1300);
    wire_bus(wire, true, true, 200000);
}

void wire_byte(struct wire *wire, int byte)
{
    WIRE_PUT(wire, 0x11, 0, 0, (uint8_t)byte, 0x80, 0x02, 0x03, 0x22, 0);
}

bool wire_write(struct wire *wire, const uint8_t *bytes, size_t count)
{
    wire_start(wire);
    for (size_t i = 0; i < count; i++)
        wire_byte(wire, bytes[i]);
    wire_stop(wire);
    uint8_t replies[8];
    wire_run(wire, replies, count);
    bool acknowledged = true;
    for (size_t i = 0; i < count; i++)
        acknowledged &= !(replies[i] & 1);
    return acknowledged;
}

int wire_read(struct wire *wire, int address, int pointer)
{
    if (pointer >= 0) {
        wire_start(wire);
        wire_byte(wire, address << 1);
        wire_byte(wire, pointer);
        wire_bus(wire, false, true, 1300);
    }
    wire_start(wire);
    wire_byte(wire, address << 1 | 1);
    WIRE_PUT(wire, 0x20, 0, 0, 0x13, 0, 0xFF);
    wire_stop(wire);
    uint8_t replies[4];
    size_t count = pointer >= 0 ? 4 : 2;
    wire_run(wire, replies, count);
    return replies[count - 1];
}

struct sim_truth wire_truth(struct wire *wire)
{
    wire_run(wire, NULL, 0);
    return sim_truth(wire->bay.sim);
}

void wire_expect_violation(struct wire *wire, const char *words)
{
    struct sim_truth truth = sim_truth(wire->bay.sim);
    bool seen = false;
    for (int i = 0; i < truth.violation_count; i++)
        seen |= strstr(truth.violations[i], words) != NULL;
    cr_assert(seen, "no violation \"%s\" among %d", words, truth.violation_count);
}
