/* What sensor.c needs from the driver of one kind of sensor. For hw/sensors only. */
#pragma once

#include "hw/sensors/sensor.h"

enum sensor_stage {
    STAGE_IDLE,
    STAGE_LOOKING, /* started */
    STAGE_LOOKED,  /* waited for, not fetched */
};

/* The first member of each driver's own structure. */
struct sensor {
    const struct sensor_driver *driver;
    struct host *host;
    struct clock *clock;
    char name[DEVICE_NAME_SIZE];
    char identity[DEVICE_IDENTITY_SIZE]; /* set by the driver */
    int64_t lead_ns;                     /* likewise */
    int64_t settle_ns;
    struct sensor_notes notes;
    bool prepared;
    enum sensor_stage stage;
};

/* As the sensor functions of the same names. sensor.c keeps them in their proper order. */
struct sensor_operations {
    size_t size; /* of the driver's structure, which arrives zeroed */
    bool (*open)(struct sensor *sensor, struct host *host, const struct sensor_settings *settings,
                 struct error *error);
    void (*close)(struct sensor *sensor); /* also after a failed open */
    bool (*ping)(struct sensor *sensor, struct error *error);
    bool (*zero)(struct sensor *sensor, bool panel_is_off, struct error *error);
    bool (*prepare)(struct sensor *sensor, double refresh_hz, double window_s, struct error *error);
    bool (*set_window)(struct sensor *sensor, double window_s,
                       struct error *error);                                  /* may be NULL */
    bool (*widen)(struct sensor *sensor, bool *widened, struct error *error); /* may be NULL */
    bool (*start)(struct sensor *sensor, struct error *error);
    bool (*wait)(struct sensor *sensor, struct error *error);
    bool (*fetch)(struct sensor *sensor, struct sensor_reading *reading, struct error *error);
};

/*
 * Replaces the note on this topic. With a `remedy` it is a warning, which is logged if
 * it is new.
 */
PRINTF_LIKE(4)
void sensor_note(struct sensor *sensor, enum sensor_topic topic, const char *remedy,
                 const char *format, ...);

/* The note of a sensor that looked for darkness to take its zero in. */
void sensor_note_darkness(struct sensor *sensor, bool seen);
