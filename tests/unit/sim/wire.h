/* Raw bytes to a simulated FT232H, written without the drivers. */
#pragma once

#include "tests/support/bay.h"

/* The AC pins of a bay. */
enum {
    CE = 0x01,
    CTL = 0x02,
    PROG = 0x04,
    WP = 0x08,
    POWER = 0x10,
    PRESENT = 0x20,
};

struct wire {
    struct bay bay;
    struct mpsse_link *link;
    uint8_t commands[16384];
    size_t count;
};

#define WIRE_PUT(wire, ...)                                                                        \
    wire_put(wire, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

/* Opens the adapter of a built bay: three-phase at 400 kHz, open drain on the bus. */
void wire_connect(struct wire *wire);

/* A bay with a PM103, connected, and `on` driven high. */
void wire_open(struct wire *wire, const char *chip, int on);
void wire_close(struct wire *wire);

void wire_put(struct wire *wire, const uint8_t *bytes, size_t count);

/* Sends what was put. Returns once it is executed, with its `count` reply bytes. */
void wire_run(struct wire *wire, uint8_t *replies, size_t count);

/* Sets the AC outputs and holds them. CTL floats unless it is in `on` or `ctl_low` is set. */
void wire_hold(struct wire *wire, int on, bool ctl_low, int duration_us);

/* Runs 0x81 and 0x83: AD in the low byte, AC in the high one. */
int wire_levels(struct wire *wire);

void wire_bus(struct wire *wire, bool scl, bool sda, int duration_ns);
void wire_start(struct wire *wire);
void wire_stop(struct wire *wire);

/* Its reply is one byte, with 0 in bit 0 for an acknowledgement. */
void wire_byte(struct wire *wire, int byte);

/* One transfer. Returns whether every byte was acknowledged. */
bool wire_write(struct wire *wire, const uint8_t *bytes, size_t count);

/* One byte from `address`, after a write of `pointer` unless that is negative. */
int wire_read(struct wire *wire, int address, int pointer);

#define WIRE_WRITE(wire, ...)                                                                      \
    wire_write(wire, (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}))

/* Runs what was put, and returns the truth. */
struct sim_truth wire_truth(struct wire *wire);

/* Fails the test unless a violation with these words was seen. */
void wire_expect_violation(struct wire *wire, const char *words);
