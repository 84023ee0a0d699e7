/* The supported calibrators, as rows of one constant table. Thread-safe. */
#pragma once

#include "hw/pins.h"

/* How a part's stored code can be proved. */
enum chip_proof {
    PROOF_EEPROM_READBACK, /* the EEPROM can be read */
    PROOF_POWER_CYCLE,     /* the register can be read, and loads the EEPROM at power-up */
    PROOF_CE_RECALL,       /* nothing can be read; CE low loads the EEPROM */
};

struct chip {
    const char *name; /* lower case, as in recipes */
    int codes;        /* the register runs from 0 to codes - 1 */
    enum chip_proof proof;
    bool needs[SIGNAL_COUNT]; /* the signals without which it cannot be tuned */
};

/* The parts around the chip. */
struct divider {
    double avdd_v;
    double r1_ohm; /* the upper resistor */
    double r2_ohm;
    double rset_ohm;
};

/* Ignores case. NULL if unknown. */
const struct chip *chip_find(const char *name);

/* The rows in turn; NULL past the last. */
const struct chip *chip_at(size_t index);

/* The share of the full-scale sink current, AVDD / (20 RSET), that `code` selects. */
double chip_sink_share(const struct chip *chip, int code);

/* The datasheet's transfer function. */
double chip_volts(const struct chip *chip, const struct divider *divider, int code);
