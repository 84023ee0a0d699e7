/*
 * All that is true of one simulated panel. For tests and the benchmark: the station must not see
 * it. Plain data. Codes are the chip's register values; flicker is contrast (FMA) in percent.
 */
#pragma once

#include "sim/lot.h"

/* What differs under each sensor. */
struct sim_point {
    double optimum_offset_codes;
    double floor_offset_percent;
};

struct sim_panel {
    /* The calibrator. */
    char chip[SIM_CHIP_NAME_SIZE];
    const struct chip_description *description; /* as in struct sim_lot */
    int stored_code;
    int writes_used; /* before this loading, on a chip that counts them */
    double avdd_v;
    bool dead_eeprom;     /* writes are accepted and lost */
    int stuck_bits;       /* mask of the EEPROM cells that keep their value */
    bool hides_last_bit;  /* ISL24211: a read returns 0 for D0 */
    bool deaf_without_wp; /* ISL24211: with WP low it does not even acknowledge */
    uint8_t access_junk;  /* ISL97649A: what the ACR's lower seven bits read */
    bool wrong_bit_order; /* ISL97649A: the data byte is not rotated */
    bool chip_absent;     /* nothing reaches the chip, though the panel lights */

    /* The DAC is a resistor string of 16 segments. */
    double dac_bow_codes;      /* its error at mid-scale */
    double dac_step_codes[16]; /* a further error, from the start of each segment to its end */

    /* Flicker against the code. */
    double optimum_code; /* once any drift is over */
    double slope_percent;
    double floor_percent;
    double saturation_percent;
    double asymmetry;      /* the upper flank is this share steeper, the lower this share flatter */
    bool floor_adds;       /* to the flanks; otherwise it is in quadrature with them */
    double rounding_codes; /* with `floor_adds`: the half-width of a parabolic bottom */
    struct sim_point points[SIM_SENSORS_MAX]; /* a lone sensor sees the panel without offsets */

    /* Time. */
    double refresh_hz;
    double settle_s;    /* the time constant with which the cell's voltage follows the DAC */
    double crystal_s;   /* that with which the liquid crystal follows each frame's drive */
    double ion_share;   /* of a lasting error of VCOM, which the ions cancel in the end */
    double ion_s;       /* their time constant */
    double boot_s;      /* dark for this long after power-on */
    double drift_codes; /* the optimum's offset at power-on */
    double drift_s;     /* the time constant with which that fades */

    /* Light. All but `light_w` are shares of the mean; those of tones are amplitudes. */
    double light_w;
    double unpowered_share; /* what passes while the panel is off or starting */
    double noise;           /* of one sample at 100 kHz */
    double mains_hz;
    double mains_wander_hz, mains_wander_s; /* how far it swings to each side, and in what period */
    double hum;                             /* room light, at twice the mains frequency */
    double pickup;                          /* electrical, at the mains frequency */
    double dither; /* frame-rate control, at a quarter of the refresh rate */
    double stray, stray_hz;
    double ripple, ripple_hz;  /* the backlight's PWM; a ripple of 1 switches it fully off */
    double duty;               /* the share of the time for which it is high */
    double warm_up, warm_up_s; /* the backlight starts this much too bright, and settles */
    double dropouts_hz;        /* how often the light fails, at random times, */
    double dropout_s;          /* and for how long */
    int outlier_reading;       /* counted from 1 since loading; 0 for none */
    double outlier_percent;    /* added to that reading's half-refresh line */
    uint64_t seed;             /* of the noise */
};

/* The number of codes of a simulated chip, or 0 if there is none of that name. */
int sim_chip_codes(const char *chip);

/* A good 60 Hz panel whose best code is 140, or 70 on a 128-code chip, with mid-scale stored. */
struct sim_panel sim_panel_typical(const char *chip);

/* The panel that sim_load_from_lot seats. */
struct sim_panel sim_panel_from_lot(const struct sim_lot *lot, uint64_t index);

/* Seats the panel in place of any other. ERROR_INPUT for an unknown chip. */
MUST_CHECK bool sim_load(struct sim *sim, const struct sim_panel *panel, struct error *error);
