/* The fixture's wiring: from the adapter's sixteen pins to the panel that is seated, and back. */
#pragma once

#include "sim/parts/ads1115.h"

enum {
    SIM_PIN_CLOCK = 1 << 0,
    SIM_PIN_DATA_OUT = 1 << 1,
    SIM_PIN_DATA_IN = 1 << 2,
};

/* Masks of the pins that the adapter drives. The others float. */
struct sim_drive {
    uint16_t high, low;
};

struct sim_seat {
    struct pin_map pins;
    struct sim_wiring wiring;
    struct sim_drive drive;
    struct sim_chip_model stand_in; /* for a panel whose chip has a description and no model */
    bool is_loaded;
    int64_t dip_end_ns;            /* SIM_NEVER_NS unless the supply is down */
    int captures[SIM_SENSORS_MAX]; /* since loading */
    struct sim_ads1115 voltmeter;
    struct sim_switch_times switched[SIGNAL_COUNT]; /* of power, video and backlight */
    struct sim_nodes nodes;
    /* These three stay when the panel is lifted. */
    struct sim_light light;
    struct sim_chip chip;
    struct sim_violations violations;
};

void sim_seat_init(struct sim_seat *seat, const struct sim_settings *settings);
void sim_seat_load(struct sim_seat *seat, int64_t at_ns, const struct sim_chip_model *model,
                   const struct sim_panel *panel);
void sim_seat_unload(struct sim_seat *seat, int64_t at_ns);
void sim_seat_rewire(struct sim_seat *seat, int64_t at_ns, struct sim_wiring wiring);

/* Takes the panel's supply away until `end_ns`, when the caller gives it back. */
void sim_seat_begin_dip(struct sim_seat *seat, int64_t at_ns, int64_t end_ns);
void sim_seat_end_dip(struct sim_seat *seat);

void sim_seat_drive(struct sim_seat *seat, int64_t at_ns, struct sim_drive drive);

/* Every pin floats. The logic lines fall before the supply does. */
void sim_seat_let_go(struct sim_seat *seat, int64_t at_ns);

/* What the adapter reads. */
uint16_t sim_seat_levels(const struct sim_seat *seat);
bool sim_seat_data_in(const struct sim_seat *seat); /* that one pin of them, for each bit */

bool sim_seat_signal_is_on(const struct sim_seat *seat, enum signal signal);

/* Counts a reading of this sensor. */
struct sim_look sim_seat_begin_look(struct sim_seat *seat, int point, int64_t start_ns);
