/*
 * A flicker sensor. It belongs to one thread. Calls fail with ERROR_SENSOR, or with ERROR_UNSTABLE
 * if one reading was lost and the next may work. Darkness and saturation are properties of a
 * reading, not errors.
 *
 * A reading is start, wait, fetch. The steps are apart so that several sensors can look at the
 * same time, and so that the panel can move on while data is transferred.
 */
#pragma once

#include "common/clock.h"
#include "hw/sensors/catalog.h"
#include "hw/sensors/notes.h"
#include "hw/transport.h"

enum {
    SENSORS_MAX = 9,
    SENSOR_SETUP_SIZE = 256,
};

/* The driver's descriptor says which of the last four apply. */
struct sensor_settings {
    const struct sensor_driver *driver;
    char name[DEVICE_NAME_SIZE]; /* of the point on the panel */
    struct usb_selector usb;
    char port[DEVICE_PORT_SIZE];
    /* Set-up commands, a space apart, with {hz} for the refresh rate; empty for the usual ones. */
    char setup[SENSOR_SETUP_SIZE];
    int channel; /* of an instrument with several inputs */
};

struct sensor_reading {
    bool dark;      /* too little light to measure; nothing below counts */
    bool saturated; /* too much; nothing below counts */
    double level;   /* mean light, in the descriptor's unit; 0 if the sensor does not tell */
    /* A waveform sensor's samples, valid until its next call; otherwise NULL. */
    const float *samples;
    size_t sample_count;
    double sample_rate_hz;
    int64_t started_ns; /* by the host's clock, when the first of them began, to about 2 ms */
    double fma_percent; /* the sensor's own figure, where `samples` is NULL */
};

struct sensor;

/* Opens and identifies the sensor, whatever an earlier process left it doing. */
MUST_CHECK struct sensor *sensor_open(struct host *host, const struct sensor_settings *settings,
                                      struct clock *clock, struct error *error);
void sensor_close(struct sensor *sensor);

/* Maker, model, serial number and firmware; printable UTF-8. */
const char *sensor_identity(const struct sensor *sensor);

/* What the driver has learnt since the sensor was opened. */
const struct sensor_notes *sensor_notes(const struct sensor *sensor);

/* One cheap round trip. */
MUST_CHECK bool sensor_ping(struct sensor *sensor, struct error *error);

/*
 * Takes a zero if one is due, and otherwise returns at once. A sensor without its own shutter is
 * zeroed only if `panel_is_off` and it sees darkness: a backlight may shine through a panel that
 * is off. Otherwise, or if the zero fails, it goes without. Call sensor_prepare again afterwards.
 */
MUST_CHECK bool sensor_zero(struct sensor *sensor, bool panel_is_off, struct error *error);

/*
 * Before sensor_prepare, optionally: how long the panel settles before each reading. A waveform
 * sensor may then choose a longer lead in return for a shorter transfer.
 */
void sensor_expect_settling(struct sensor *sensor, int64_t settle_ns);

/*
 * With the panel lit: sets the sensor up for this refresh rate, then chooses a range and holds
 * it. A waveform will cover at least `window_s`, and no more is transferred than that needs.
 */
MUST_CHECK bool sensor_prepare(struct sensor *sensor, double refresh_hz, double window_s,
                               struct error *error);

/*
 * On a prepared sensor: changes the window and the lead as the two calls above would, but keeps
 * the range, and is quick. It does nothing to a sensor that gives no waveform.
 */
MUST_CHECK bool sensor_set_window(struct sensor *sensor, int64_t settle_ns, double window_s,
                                  struct error *error);

/* After saturation: takes the next less sensitive range. `*widened` is false if there is none. */
MUST_CHECK bool sensor_widen(struct sensor *sensor, bool *widened, struct error *error);

/* The least time from sensor_start to the first light that counts. Settling can overlap it. */
int64_t sensor_lead_ns(const struct sensor *sensor);

/* Begins a reading. One that was begun and never fetched is dropped. */
MUST_CHECK bool sensor_start(struct sensor *sensor, struct error *error);

/* Returns once the sensor has finished looking. */
MUST_CHECK bool sensor_wait(struct sensor *sensor, struct error *error);

MUST_CHECK bool sensor_fetch(struct sensor *sensor, struct sensor_reading *reading,
                             struct error *error);

/*
 * After sensor_fetch, on a sensor that streams: takes the same reading up again, until `window_s`
 * from its start. Then wait and fetch once more. Later readings keep this window.
 */
MUST_CHECK bool sensor_prolong(struct sensor *sensor, double window_s, struct error *error);
