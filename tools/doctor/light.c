/* The panel's light: how much of it, how soon after power-on, and its refresh rate. */
#include "common/text.h"
#include "daemon/flicker/spectrum.h"
#include "tools/doctor/diagnosis.h"

#include <math.h>

enum {
    START_TIMEOUT_MS = 4000, /* beyond the recipe's own wait */
    REFRESH_CODES = 3,
};

static const double same_level = 0.05; /* as a share */

static int64_t now_ms(const struct diagnosis *doctor)
{
    return clock_now_ns(doctor->fixture.parts.clock) / NS_PER_MS;
}

static bool is_at_level(const struct sensor_reading *reading, double level)
{
    return !reading->dark && !reading->saturated &&
           fabs(reading->level - level) <= same_level * level;
}

/* Reads until two readings agree. The range is chosen afresh, since the panel may just have lit. */
static bool await_steady_light(struct diagnosis *doctor, int index, int64_t deadline_ms,
                               struct sensor_reading *reading, bool *steady, struct error *error)
{
    struct sensor *sensor = doctor->fixture.sensors[index];
    double refresh_hz = doctor->recipe.refresh_hz;
    bool widened = false;
    double last_level = -1;
    sensor_expect_settling(sensor, 0); /* the shortest lead, for timing the power-on later */
    for (int readings = 0; !*steady && (readings < 3 || now_ms(doctor) < deadline_ms); readings++) {
        if ((!widened &&
             !sensor_prepare(sensor, refresh_hz, flicker_window_s(refresh_hz), error)) ||
            !doctor_read_sensor(doctor, index, reading, error))
            return false;
        *steady = is_at_level(reading, last_level);
        last_level = reading->level;
        if (reading->saturated && !sensor_widen(sensor, &widened, error))
            return false;
    }
    return true;
}

static bool judge_light(struct diagnosis *doctor, int index, const struct sensor_reading *reading,
                        bool steady)
{
    const char *name = doctor->fixture.parts.sensors[index].name;
    if (reading->dark)
        return found_failure(doctor->findings, "light",
                             "Check that the panel gets power and shows the picture of vcomd "
                             "pattern, and that the sensor is uncapped and faces it. A power "
                             "switch that is on when its pin is low needs a leading \"!\".",
                             "sensor \"%s\" sees none", name);
    struct error error;
    if (!steady) {
        error_set(&error, reading->saturated ? ERROR_SATURATED : ERROR_UNSTABLE, "sensor \"%s\" %s",
                  name, reading->saturated ? "is saturated" : "sees it keep changing");
        return found_error(doctor->findings, "light", NULL, &error);
    }
    doctor->steady_level[index] = reading->level;
    if (reading->level > 0)
        found_ok(doctor->findings, "light", "sensor \"%s\" sees %.4g %s", name, reading->level,
                 doctor->fixture.parts.sensors[index].driver->unit);
    else
        found_ok(doctor->findings, "light", "sensor \"%s\" sees enough, but does not say how much",
                 name);
    return true;
}

static bool zero_and_power_up(struct diagnosis *doctor, struct error *error)
{
    struct fixture *fixture = &doctor->fixture;
    bool is_switched = adapter_has(fixture->adapter, SIGNAL_POWER);
    if (!adapter_make_safe(fixture->adapter, error) ||
        !doctor_wait_ms(doctor, doctor->recipe.power_off_ms, error))
        return false;
    for (int i = 0; i < fixture->parts.sensor_count; i++)
        if (!sensor_zero(fixture->sensors[i], is_switched, error))
            return false;
    return adapter_set(fixture->adapter, SIGNAL_POWER, true, error) &&
           doctor_wait_ms(doctor, doctor->recipe.power_on_ms, error);
}

bool check_light(struct diagnosis *doctor)
{
    struct error error;
    if (!zero_and_power_up(doctor, &error))
        return found_error(doctor->findings, "light", NULL, &error);
    int64_t deadline_ms = now_ms(doctor) + START_TIMEOUT_MS;
    bool is_lit = true;
    for (int i = 0; i < doctor->fixture.parts.sensor_count; i++) {
        struct sensor_reading reading = {0};
        bool steady = false;
        if (!await_steady_light(doctor, i, deadline_ms, &reading, &steady, &error))
            return found_error(doctor->findings, "light", NULL, &error);
        is_lit &= judge_light(doctor, i, &reading, steady);
    }
    doctor->is_dark = !is_lit;
    return is_lit;
}

/* Each try is a power cycle of its own, because a reading takes longer than the steps between. */
static bool find_start_ms(struct diagnosis *doctor, int *start_ms, struct error *error)
{
    int lead_ms = (int)(sensor_lead_ns(doctor->fixture.sensors[0]) / NS_PER_MS);
    int limit_ms = doctor->recipe.power_on_ms + 2 * START_TIMEOUT_MS;
    for (int wait_ms = 0; wait_ms <= limit_ms; wait_ms += 40 + wait_ms / 3) {
        struct sensor_reading reading;
        if (!doctor_cycle_power(doctor, error) || !doctor_wait_ms(doctor, wait_ms, error) ||
            !doctor_read_sensor(doctor, 0, &reading, error))
            return false;
        *start_ms = lead_ms + wait_ms;
        if (is_at_level(&reading, doctor->steady_level[0]))
            return true;
    }
    return error_set(error, ERROR_UNSTABLE, "the light does not return to its earlier level");
}

bool measure_power_on(struct diagnosis *doctor)
{
    struct error error;
    int start_ms = 0;
    if (!adapter_has(doctor->fixture.adapter, SIGNAL_POWER))
        return true;
    if (!find_start_ms(doctor, &start_ms, &error))
        return found_error(doctor->findings, "power-on", NULL, &error);
    doctor_judge_wait(doctor, "power-on", "power_on_ms", start_ms, &doctor->recipe.power_on_ms);
    return true;
}

struct refresh_search {
    int sensor;
    struct spectrum *spectra[REFRESH_CODES];
};

static bool take_spectra(struct diagnosis *doctor, struct panel *panel, void *result,
                         struct error *error)
{
    const double window_s = 0.4;
    struct refresh_search *search = result;
    const struct recipe *recipe = &doctor->recipe;
    struct sensor *sensor = doctor->fixture.sensors[search->sensor];
    for (int i = 0; i < REFRESH_CODES; i++) {
        int code =
            recipe->code_min + (recipe->code_max - recipe->code_min) * i / (REFRESH_CODES - 1);
        struct sensor_reading reading;
        if (!panel_move(panel, (struct move){.kind = MOVE_SELECT, .code = code}, error) ||
            !doctor_wait_ms(doctor, recipe->settle_ms, error) ||
            !sensor_prepare(sensor, recipe->refresh_hz, window_s, error) ||
            !doctor_read_sensor(doctor, search->sensor, &reading, error))
            return false;
        struct waveform waveform = {reading.samples, reading.sample_count, reading.sample_rate_hz};
        search->spectra[i] = spectrum_new(&waveform, TAPER_HANN, error);
        if (!search->spectra[i])
            return false;
    }
    return true;
}

/*
 * The half-refresh line is the tone that changes with the code; hum and ripple do not.
 * 0 if none.
 */
static double find_refresh_hz(const struct refresh_search *search)
{
    const double lowest_hz = 11;
    const double highest_hz = 122;
    double best_change = 0.005; /* in amplitude over mean: 1 % of contrast */
    double refresh_hz = 0;
    for (int i = 0; i < REFRESH_CODES; i++) {
        const struct spectrum *spectrum = search->spectra[i];
        for (size_t point = (size_t)(lowest_hz / spectrum->step_hz);
             (double)point * spectrum->step_hz <= highest_hz; point++) {
            struct tone tone;
            if (!spectrum_tone_at(spectrum, point, &tone))
                continue;
            for (int j = 0; j < REFRESH_CODES; j++) {
                const struct spectrum *other = search->spectra[j];
                double change = spectrum->amplitudes[point] / spectrum->mean -
                                other->amplitudes[point] / other->mean;
                if (change > best_change) {
                    best_change = change;
                    refresh_hz = 2 * tone.frequency_hz;
                }
            }
        }
    }
    return refresh_hz;
}

static void judge_refresh(struct diagnosis *doctor, double refresh_hz)
{
    double stated_hz = doctor->recipe.refresh_hz;
    if (refresh_hz == 0) {
        found_note(doctor->findings, "refresh rate", "unknown, as no tone changes with the code");
        return;
    }
    if (doctor->has_own_recipe && fabs(refresh_hz / stated_hz - 1) > 0.01)
        found_failure(doctor->findings, "refresh rate",
                      "Set \"refresh_hz\" as suggested, or drive the panel at the recipe's rate.",
                      "%.2f Hz, but the recipe says %g", refresh_hz, stated_hz);
    else
        found_ok(doctor->findings, "refresh rate", "%.2f Hz", refresh_hz);
    if (flicker_line_meets_hum(refresh_hz))
        found_warning(doctor->findings, "refresh rate",
                      "Shield the sensor from room light, or tune at another rate.",
                      "at this rate the flicker cannot be told from the hum of room light");
    doctor->recipe.refresh_hz = fmin(fmax(round(refresh_hz * 10) / 10, 24), 240);
    text_append(doctor->suggestions, sizeof doctor->suggestions, "\"refresh_hz\": %g, ",
                doctor->recipe.refresh_hz);
}

bool measure_refresh(struct diagnosis *doctor)
{
    const struct fixture_parts *parts = &doctor->fixture.parts;
    struct refresh_search search = {0};
    while (search.sensor < parts->sensor_count &&
           !parts->sensors[search.sensor].driver->gives_waveform)
        search.sensor++;
    if (search.sensor == parts->sensor_count)
        return found_note(doctor->findings, "refresh rate",
                          "only a waveform sensor can measure it; the recipe says %g Hz",
                          doctor->recipe.refresh_hz);
    struct error error;
    bool taken = doctor_with_panel(doctor, take_spectra, &search, &error);
    if (taken)
        judge_refresh(doctor, find_refresh_hz(&search));
    for (int i = 0; i < REFRESH_CODES; i++)
        spectrum_free(search.spectra[i]);
    return taken || found_error(doctor->findings, "refresh rate", REMEDY_CONTACTS, &error);
}
