/* Seeded lots of simulated panels. Loading from here tells the caller nothing about a panel. */
#pragma once

#include "hw/description.h"
#include "sim/sim.h"

enum {
    SIM_CHIP_NAME_SIZE = 32 + 1
};

/* Codes are those of a 256-code chip; one of 4096 has 16 times the codes and 1/16 of the slope. */
enum sim_spread {
    SIM_LOT_WIDE,  /* optimum 128, deviation 25; slope 0.25 to 0.8 % a code; floor 0.2 to 1 % */
    SIM_LOT_TIGHT, /* optimum within a deviation of 6, slope within 10 %, of the lot's own means */
    SIM_LOT_DEMO,  /* tight, and one panel in 16 has a defect */
};

/* Ways in which a good panel can differ from the usual response curve. */
enum sim_family {
    SIM_FAMILY_ORDINARY,
    SIM_FAMILY_SHARP_V,       /* the floor is added to a V */
    SIM_FAMILY_ROUNDED,       /* a parabola 2 to 6 codes to each side, on an added floor */
    SIM_FAMILY_NONLINEAR_DAC, /* INL of 2 LSB, DNL of 1 LSB */
    SIM_FAMILY_SLOW,          /* time constant of 35 to 45 ms, for the usual 12 */
    SIM_FAMILY_DRIFTING,      /* starts up to 3 codes off; time constant of 0.2 to 0.6 s */
    SIM_FAMILY_NOISY,         /* five times the noise */
    SIM_FAMILY_OUTLIER,       /* one of the first five readings is 2 to 10 points off */
    SIM_FAMILY_END_STOP,      /* the optimum is 1 to 6 codes from an end of the range */
    /* Those from here on differ in their light. Only the pick-up's size was ever measured. */
    SIM_FAMILY_PICKUP_50, /* 0.9 % */
    SIM_FAMILY_PICKUP_60,
    SIM_FAMILY_WANDERING_60,
    SIM_FAMILY_DITHER,      /* 0.5 % */
    SIM_FAMILY_STRAY_TONE,  /* 0.3 to 1.5 %, from 5 to 200 Hz and 4 Hz or more from the line */
    SIM_FAMILY_PWM,         /* fully off for 30 to 70 % of the time, at 200 to 2500 Hz */
    SIM_FAMILY_OFF_RATE,    /* the refresh rate is off by up to 8 % */
    SIM_FAMILY_SLOW_IONS,   /* 30 % in 10 s */
    SIM_FAMILY_FAST_IONS,   /* 50 % in 3 s */
    SIM_FAMILY_WARM_UP,     /* 15 % in 2 s */
    SIM_FAMILY_WHITE_NOISE, /* 3 % at 5000 samples a second */
    SIM_FAMILY_DROPOUTS,    /* 10 to 40 a second, of 0.1 to 0.5 ms */
    SIM_FAMILY_ALL_AT_ONCE, /* every one from the pick-up on, but the fast ions */
    SIM_FAMILY_COUNT,
    SIM_FAMILY_FIRST_OF_LIGHT = SIM_FAMILY_PICKUP_50,
};

enum sim_defect {
    SIM_DEFECT_NONE,
    SIM_DEFECT_OVER_LIMIT, /* a floor of 6 to 10 % */
    SIM_DEFECT_OUT_OF_RANGE,
    SIM_DEFECT_DEAD_EEPROM,
    SIM_DEFECT_DARK,
    SIM_DEFECT_COUNT,
};

/* Plain data. */
struct sim_lot {
    char chip[SIM_CHIP_NAME_SIZE]; /* lower case, as in recipes */
    const struct chip_description
        *description;  /* of a chip without a model; must outlive the sim */
    double refresh_hz; /* nominal; 0 means 60 */
    uint64_t seed;     /* also draws the means of a tight lot */
    enum sim_spread spread;
    enum sim_family family;
    enum sim_defect defect; /* of every panel */
};

/* "ordinary", "sharp_v", "rounded", "nonlinear_dac", "slow", "drifting", "noisy", ... */
const char *sim_family_name(enum sim_family family);

/* Seats panel number `index` in place of any other. ERROR_INPUT for an unknown chip. */
MUST_CHECK bool sim_load_from_lot(struct sim *sim, const struct sim_lot *lot, uint64_t index,
                                  struct error *error);
