/* Which adapter pin carries which fixture signal. AD0 to AD2 are the I2C bus. Plain data. */
#pragma once

#include "common/base.h"

enum signal {
    SIGNAL_CE,      /* counter enable */
    SIGNAL_CTL,     /* high, low, or an input for the mid level */
    SIGNAL_PROG,    /* switches the programming voltage onto CTL */
    SIGNAL_WP,      /* the ISL24211's WP pin: on allows writes */
    SIGNAL_POWER,   /* the panel's supply */
    SIGNAL_PRESENT, /* input: on while a panel is seated */
    SIGNAL_PASS,    /* lamps or PLC inputs */
    SIGNAL_FAIL,
    SIGNAL_BUSY,
    SIGNAL_COUNT,
};

struct pin {
    bool wired;
    bool inverted; /* the pin is low while the signal is on */
    int number;    /* 0 to 7 are AD0 to AD7, 8 to 15 are AC0 to AC7 */
};

struct pin_map {
    struct pin of[SIGNAL_COUNT];
};
