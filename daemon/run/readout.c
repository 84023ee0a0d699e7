#include "daemon/run/readout.h"

#include <math.h>

/* VCOM moves the mean light a little; a power dip or a shifted sensor moves it more. */
#define LEVEL_CHANGE_MAX 0.3
/* More contrast than this is light that went out, which a colorimeter reports as flicker. */
#define CONTRAST_MAX_PERCENT 160

static int64_t settle_ns_of(const struct readout *readout)
{
    return llround(readout->timing.settle_s * NS_PER_S);
}

bool readout_prepare(struct readout *readout, struct error *error)
{
    double refresh_hz = readout->timing.refresh_hz;
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++) {
        struct sensor *sensor = readout->fixture->sensors[i];
        sensor_expect_settling(sensor, settle_ns_of(readout));
        if (!sensor_prepare(sensor, refresh_hz, flicker_window_s(refresh_hz), error))
            return false;
    }
    readout->has_single_window = true;
    return true;
}

bool readout_use_window(struct readout *readout, int64_t settle_ns, double window_s,
                        struct error *error)
{
    readout->has_single_window = false;
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++)
        if (!sensor_set_window(readout->fixture->sensors[i], settle_ns, window_s, error))
            return false;
    return true;
}

bool readout_use_single_window(struct readout *readout, struct error *error)
{
    if (!readout->has_single_window)
        readout->has_single_window = readout_use_window(
            readout, settle_ns_of(readout), flicker_window_s(readout->timing.refresh_hz), error);
    return readout->has_single_window;
}

double readout_lag_s(const struct readout *readout)
{
    return readout->lights[0].lag_s > 0 ? readout->lights[0].lag_s : usual_lag_s(readout->timing);
}

int64_t readout_lead_ns(const struct readout *readout)
{
    int64_t longest_ns = 0;
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++) {
        int64_t lead_ns = sensor_lead_ns(readout->fixture->sensors[i]);
        longest_ns = lead_ns > longest_ns ? lead_ns : longest_ns;
    }
    return longest_ns;
}

bool readout_start(struct readout *readout, int64_t steady_ns, int64_t *from_ns,
                   struct error *error)
{
    struct fixture *fixture = readout->fixture;
    *from_ns = 0;
    for (int i = 0; i < fixture->parts.sensor_count; i++) {
        int64_t lead_ns = sensor_lead_ns(fixture->sensors[i]);
        clock_sleep_until(fixture->parts.clock, steady_ns - lead_ns);
        int64_t own_ns = clock_now_ns(fixture->parts.clock) + lead_ns;
        *from_ns = own_ns > *from_ns ? own_ns : *from_ns;
        if (!sensor_start(fixture->sensors[i], error))
            return false;
    }
    return true;
}

bool readout_prolong(struct readout *readout, double window_s, struct error *error)
{
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++)
        if (!sensor_prolong(readout->fixture->sensors[i], window_s, error))
            return false;
    return true;
}

bool readout_wait(struct readout *readout, struct error *error)
{
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++)
        if (!sensor_wait(readout->fixture->sensors[i], error))
            return false;
    return true;
}

static bool brightness_changed(struct error *error)
{
    return error_set(error, ERROR_UNSTABLE, "the panel's brightness keeps changing");
}

static bool fetch_point(struct readout *readout, int index, struct sensor_reading *reading,
                        struct error *error)
{
    struct sensor *sensor = readout->fixture->sensors[index];
    bool widened;
    if (!sensor_fetch(sensor, reading, error))
        return false;
    if (reading->saturated)
        return sensor_widen(sensor, &widened, error) &&
               error_set(error, ERROR_SATURATED, "the light is beyond the sensor's %s",
                         widened ? "range" : "widest range");
    if (reading->dark)
        return error_set(error, ERROR_NO_LIGHT, "the sensor sees no light from the panel");
    double *last = &readout->last_level[index];
    bool level_moved = *last > 0 && fabs(reading->level / *last - 1) > LEVEL_CHANGE_MAX;
    *last = reading->level;
    return !level_moved || brightness_changed(error);
}

/*
 * Too much light for one sensor is likely too much for the next, so their ranges are
 * widened too.
 */
static bool fail_at(struct readout *readout, int index, struct error *error)
{
    for (int i = index + 1;
         i < readout->fixture->parts.sensor_count && error->kind == ERROR_SATURATED; i++) {
        struct sensor_reading reading;
        struct error other;
        if (!fetch_point(readout, i, &reading, &other) && other.kind == ERROR_SENSOR) {
            *error = other;
            index = i;
        }
    }
    return readout->fixture->parts.sensor_count > 1 && error_prefix(error, "sensor %d", index + 1);
}

static bool measure_point(struct readout *readout, int index, struct measurement *measurement,
                          struct error *error)
{
    struct sensor_reading reading;
    if (!fetch_point(readout, index, &reading, error))
        return false;
    struct flicker_line line = {.fma_percent = reading.fma_percent, .noise_percent = NAN};
    struct waveform waveform = {reading.samples, reading.sample_count, reading.sample_rate_hz};
    if (reading.samples &&
        !flicker_measure_line(&waveform, readout->timing.refresh_hz, &line, error))
        return error_set(error, ERROR_NO_LIGHT, "%s", error->message);
    if (line.level_change > FLICKER_LEVEL_CHANGE_MAX ||
        !(line.fma_percent >= 0 && line.fma_percent < CONTRAST_MAX_PERCENT))
        return brightness_changed(error);
    measurement->point_fma_percent[index] = line.fma_percent;
    measurement->point_noise_percent[index] = line.noise_percent;
    if (line.fma_percent > measurement->fma_percent) {
        measurement->fma_percent = line.fma_percent;
        measurement->waveform = waveform;
    }
    return true;
}

static bool fit_point(struct readout *readout, int index, struct stepped_capture *capture,
                      struct error *error)
{
    struct sensor_reading reading;
    if (!fetch_point(readout, index, &reading, error))
        return false;
    struct waveform waveform = {reading.samples, reading.sample_count, reading.sample_rate_hz};
    double early_s = (double)(capture->started_ns - reading.started_ns) / NS_PER_S;
    capture->started_ns = reading.started_ns;
    capture->duration_s = (double)waveform.count / waveform.rate_hz;
    for (int k = 0; k < capture->count; k++) {
        capture->dwells[k].start_s += early_s;
        capture->dwells[k].end_s += early_s;
    }
    struct learnt_light *light = &readout->lights[index];
    if (!flicker_fit_dwells(&waveform, capture->dwells, capture->count, readout->timing, light,
                            &capture->lines, error))
        return false;
    if (capture->count > 1) { /* without a clear swing, what it took for the line may be a tone */
        struct swing swing = capture_swing(capture);
        bool is_clear = swing_is_clear(&swing) && capture->lines.other_rate_hz == 0;
        if (!capture_may_be_misled(capture))
            *light = is_clear ? capture->lines.light : (struct learnt_light){0};
    }
    return true;
}

bool readout_fit_dwells(struct readout *readout, const struct stepped_capture *walked,
                        struct stepped_capture *captures, struct error *error)
{
    for (int i = 0; i < readout->fixture->parts.sensor_count; i++) {
        captures[i] = *walked;
        if (!fit_point(readout, i, &captures[i], error))
            return fail_at(readout, i, error);
    }
    return true;
}

bool readout_fetch(struct readout *readout, struct measurement *measurement, struct error *error)
{
    const struct fixture_parts *parts = &readout->fixture->parts;
    *measurement = (struct measurement){.fma_percent = -1};
    for (int i = 0; i < SENSORS_MAX; i++)
        measurement->point_fma_percent[i] = NAN;
    for (int i = 0; i < parts->sensor_count; i++) {
        if (!measure_point(readout, i, measurement, error))
            return fail_at(readout, i, error);
    }
    return true;
}
