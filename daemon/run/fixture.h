/* One fixture's open devices. It belongs to one thread. */
#pragma once

#include "hw/mpsse/adapter.h"
#include "hw/sensors/sensor.h"
#include "hw/sensors/voltmeter.h"

/* What a fixture consists of. The owner fills this in, and keeps what it points to alive. */
struct fixture_parts {
    struct host *host;
    struct clock *clock;
    const struct usb_selector *adapter;
    const struct pin_map *pins;
    const struct sensor_settings *sensors;
    int sensor_count;
    const struct voltmeter_settings *voltmeter; /* may be NULL */
};

/* Start with `{.parts = ...}`. A device that is not open is NULL. */
struct fixture {
    struct fixture_parts parts;
    struct adapter *adapter;
    struct sensor *sensors[SENSORS_MAX];
    int64_t power_off_ns; /* when the panel's power was last cut */
    /* Of a reading, in percent squared, learnt from those that recent runs repeated. */
    double repeat_variance;
    bool had_near_tone; /* in the latest run's light */
    double beat_chance; /* of pick-up on the line (see valley.h); 0 until a run has looked for it */
    double beat_percent; /* its size then; 0 if there was none */
};

/*
 * Opens whichever devices are not open, the adapter first so that the pins become safe, and takes
 * the sensors' zeros. On failure those that did open stay open; call it again to retry.
 */
MUST_CHECK bool fixture_connect(struct fixture *fixture, struct error *error);

bool fixture_is_connected(const struct fixture *fixture);

/* Asks every open device whether it is still there, and closes any that is not. */
MUST_CHECK bool fixture_ping(struct fixture *fixture, struct error *error);

/* Closes the devices that an error of this kind leaves in doubt. */
void fixture_drop(struct fixture *fixture, enum error_kind kind);

void fixture_disconnect(struct fixture *fixture);
