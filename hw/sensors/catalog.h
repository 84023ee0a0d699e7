/*
 * The kinds of sensor, each as one descriptor. Code above hw/ asks a descriptor what the sensor
 * needs and can do, and never which sensor it is. All is constant, and so thread-safe.
 */
#pragma once

#include "common/base.h"

enum {
    SENSOR_DRIVERS_MAX = 16
};

enum sensor_link {
    SENSOR_LINK_USBTMC, /* the settings pick it by "serial" or "usb_path" */
    SENSOR_LINK_SERIAL, /* the settings give its "port" */
};

struct sensor_driver {
    const char *name;  /* in the settings, such as "pm103" */
    const char *model; /* for people, such as "PM103" */
    enum sensor_link link;
    uint16_t usb_vendor;  /* 0 if it has no USB identity of its own */
    uint16_t usb_product; /* 0 for any of the vendor's */
    const char
        *no_port_remedy; /* if it is on USB but has no serial port; NULL for the usual advice */

    /* Its settings keys, beside those of its link. */
    bool takes_setup;  /* "setup" */
    int channel_count; /* "channel", from 0 to one below this; 0 if it takes none */

    bool gives_waveform; /* otherwise only its own figure of FMA */
    bool streams;        /* its samples arrive as they are taken, so a reading can be prolonged */
    const char *unit;    /* of a reading's level, such as "W" */
    /* The refresh rates that it can follow; both 0 if it takes any. */
    double refresh_min_hz, refresh_max_hz;

    const struct sensor_operations *operations; /* for hw/sensors only */
};

size_t sensor_driver_count(void);

/* The first is the one that a simulated fixture gets by default. */
const struct sensor_driver *sensor_driver_at(size_t index);

/* NULL if there is none of this name. */
const struct sensor_driver *sensor_driver_named(const char *name);

/* Every name, in order, and then NULL. */
void sensor_driver_names(const char *names[SENSOR_DRIVERS_MAX + 1]);
