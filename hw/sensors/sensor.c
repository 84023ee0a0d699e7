#include "common/log.h"
#include "common/text.h"
#include "hw/sensors/driver.h"

#include <math.h>
#include <stdlib.h>

/* Says which sensor failed. Messages may quote what it sent. */
static bool fail(const struct sensor *sensor, struct error *error)
{
    text_make_printable(error->message);
    if (sensor->name[0])
        return error_prefix(error, "%s \"%s\"", sensor->driver->model, sensor->name);
    return error_prefix(error, "%s", sensor->driver->model);
}

struct sensor *sensor_open(struct host *host, const struct sensor_settings *settings,
                           struct clock *clock, struct error *error)
{
    const struct sensor_driver *driver = settings->driver;
    struct sensor *sensor = allocate(1, driver->operations->size, error);
    if (!sensor)
        return NULL;
    sensor->driver = driver;
    sensor->host = host;
    sensor->clock = clock;
    text_copy(sensor->name, sizeof sensor->name, settings->name);
    if (!driver->operations->open(sensor, host, settings, error)) {
        fail(sensor, error);
        sensor_close(sensor);
        return NULL;
    }
    return sensor;
}

void sensor_close(struct sensor *sensor)
{
    if (sensor)
        sensor->driver->operations->close(sensor);
    free(sensor);
}

const char *sensor_identity(const struct sensor *sensor)
{
    return sensor->identity;
}

const struct sensor_notes *sensor_notes(const struct sensor *sensor)
{
    return &sensor->notes;
}

void sensor_note(struct sensor *sensor, enum sensor_topic topic, const char *remedy,
                 const char *format, ...)
{
    struct sensor_note *note = &sensor->notes.on[topic];
    bool is_new_warning = remedy && remedy != note->remedy;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(note->text, sizeof note->text, format, arguments);
    va_end(arguments);
    text_make_printable(note->text);
    note->remedy = remedy;
    if (is_new_warning)
        log_warning("%s: %s", sensor->identity, note->text);
}

void sensor_note_darkness(struct sensor *sensor, bool seen)
{
    sensor_note(sensor, TOPIC_ZERO, NULL, "%s",
                seen ? "its zero was taken in darkness"
                     : "it sees light while the panel is off, from the backlight or the room, so "
                       "it takes no zero then");
}

int64_t sensor_lead_ns(const struct sensor *sensor)
{
    return sensor->lead_ns;
}

void sensor_expect_settling(struct sensor *sensor, int64_t settle_ns)
{
    sensor->settle_ns = settle_ns;
}

bool sensor_wait(struct sensor *sensor, struct error *error)
{
    if (sensor->stage != STAGE_LOOKING)
        return true;
    bool looked = sensor->driver->operations->wait(sensor, error);
    sensor->stage = looked ? STAGE_LOOKED : STAGE_IDLE;
    return looked || fail(sensor, error);
}

/* An abandoned reading is seen to its end, so that its result cannot pass for a later one. */
static bool drop_reading(struct sensor *sensor, struct error *error)
{
    bool looked = sensor_wait(sensor, error);
    sensor->stage = STAGE_IDLE;
    return looked;
}

bool sensor_ping(struct sensor *sensor, struct error *error)
{
    return sensor_wait(sensor, error) &&
           (sensor->driver->operations->ping(sensor, error) || fail(sensor, error));
}

bool sensor_zero(struct sensor *sensor, bool panel_is_off, struct error *error)
{
    return drop_reading(sensor, error) &&
           (sensor->driver->operations->zero(sensor, panel_is_off, error) || fail(sensor, error));
}

bool sensor_prepare(struct sensor *sensor, double refresh_hz, double window_s, struct error *error)
{
    sensor->prepared = drop_reading(sensor, error) &&
                       (sensor->driver->operations->prepare(sensor, refresh_hz, window_s, error) ||
                        fail(sensor, error));
    return sensor->prepared;
}

bool sensor_set_window(struct sensor *sensor, int64_t settle_ns, double window_s,
                       struct error *error)
{
    const struct sensor_operations *operations = sensor->driver->operations;
    if (!sensor->prepared)
        return error_set(error, ERROR_SENSOR, "the sensor is not prepared for a reading");
    sensor->settle_ns = settle_ns;
    sensor->prepared = !operations->set_window ||
                       (drop_reading(sensor, error) &&
                        (operations->set_window(sensor, window_s, error) || fail(sensor, error)));
    return sensor->prepared;
}

bool sensor_widen(struct sensor *sensor, bool *widened, struct error *error)
{
    *widened = false;
    if (!sensor->driver->operations->widen || !sensor->prepared)
        return true;
    return drop_reading(sensor, error) &&
           (sensor->driver->operations->widen(sensor, widened, error) || fail(sensor, error));
}

bool sensor_start(struct sensor *sensor, struct error *error)
{
    if (!sensor->prepared)
        return error_set(error, ERROR_SENSOR, "the sensor is not prepared for a reading");
    if (!drop_reading(sensor, error))
        return false;
    if (!sensor->driver->operations->start(sensor, error))
        return fail(sensor, error);
    sensor->stage = STAGE_LOOKING;
    return true;
}

/* Shows a waveform to a host that is being traced. Always true. */
static bool keep(const struct sensor *sensor, const struct sensor_reading *reading)
{
    if (sensor->host->keep_capture && reading->samples && reading->sample_count > 0)
        sensor->host->keep_capture(
            sensor->host,
            &(struct host_capture){sensor->name[0] ? sensor->name : sensor->driver->name,
                                   sensor->driver->unit, reading->samples, reading->sample_count,
                                   reading->sample_rate_hz, reading->started_ns});
    return true;
}

bool sensor_fetch(struct sensor *sensor, struct sensor_reading *reading, struct error *error)
{
    if (!sensor_wait(sensor, error))
        return false;
    if (sensor->stage != STAGE_LOOKED)
        return error_set(error, ERROR_SENSOR, "the sensor has no reading to fetch");
    sensor->stage = STAGE_IDLE;
    *reading = (struct sensor_reading){.fma_percent = NAN};
    return sensor->driver->operations->fetch(sensor, reading, error) ? keep(sensor, reading)
                                                                     : fail(sensor, error);
}

bool sensor_prolong(struct sensor *sensor, double window_s, struct error *error)
{
    if (!sensor->driver->streams)
        return error_set(error, ERROR_INPUT, "a %s cannot prolong a reading",
                         sensor->driver->model);
    if (!sensor_set_window(sensor, sensor->settle_ns, window_s, error))
        return false;
    sensor->stage = STAGE_LOOKING;
    return true;
}
