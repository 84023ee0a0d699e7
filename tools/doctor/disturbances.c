/* What else is in the light beside the flicker: its tones, noise and dropouts, and their cost. */
#include "daemon/run/light_proof.h"
#include "daemon/search/signed.h"
#include "tools/doctor/diagnosis.h"

#include <math.h>

#define CAPTURE_S 2.0
#define SAME_TONE_HZ 0.7
/* Less than this costs a run nothing that would be noticed, and is only noted. */
#define NOTICED_S 0.2
/* Seconds for each second of light, with transfers and settling, in the benchmark with a PM103. */
#define COST_FACTOR 1.4
#define DROPOUT_SHARE_MIN 0.005

/* Where the line is near the mains: a beat that turns in ten minutes shows in this time. */
#define WATCH_CAPTURE_S 0.6
#define WATCH_REST_MS 1500

struct survey {
    struct stepped_capture captures[SENSORS_MAX];
    bool was_watched;
    struct stepped_capture watched[SENSORS_MAX][VALLEY_CAPTURES_MAX];
};

static bool capture_about(struct diagnosis *doctor, struct panel *panel, double centre_code,
                          double reach_codes, double duration_s, struct stepped_capture *captures,
                          struct error *error)
{
    const struct recipe *recipe = &doctor->recipe;
    int reach = (int)fmin(reach_codes * recipe->chip->codes / 256,
                          (recipe->code_max - recipe->code_min) / 2.0);
    int centre = (int)fmin(fmax(centre_code, recipe->code_min + reach), recipe->code_max - reach);
    const int codes[] = {centre - reach, centre + reach, centre - reach};
    struct capture_plan plan = {.count = COUNT_OF(codes), .duration_s = duration_s};
    for (int i = 0; i < plan.count; i++)
        plan.dwells[i] = (struct planned_dwell){.move = {.kind = MOVE_SELECT, .code = codes[i]},
                                                .code = codes[i],
                                                .share = i == 1 ? 0.5 : 0.25};
    plan.next = (struct move){.kind = MOVE_SELECT, .code = centre};
    return panel_capture(panel, &plan, captures, error);
}

static bool watch(struct diagnosis *doctor, struct panel *panel, double optimum_code,
                  struct survey *survey, struct error *error)
{
    for (int k = 0; k < VALLEY_CAPTURES_MAX; k++) {
        struct stepped_capture captures[SENSORS_MAX];
        if (!capture_about(doctor, panel, optimum_code, 8, WATCH_CAPTURE_S, captures, error) ||
            !panel_wait_ms(panel, WATCH_REST_MS, error))
            return false;
        for (int i = 0; i < doctor->fixture.parts.sensor_count; i++)
            survey->watched[i][k] = captures[i];
    }
    return true;
}

/* Wide steps find the optimum. Narrow ones about it keep the line from hiding small tones. */
static bool take_survey(struct diagnosis *doctor, struct panel *panel, void *result,
                        struct error *error)
{
    struct survey *survey = result;
    const struct recipe *recipe = &doctor->recipe;
    if (!capture_about(doctor, panel, (recipe->code_min + recipe->code_max) / 2.0, 32, CAPTURE_S,
                       survey->captures, error))
        return false;
    struct swing swing = capture_swing(&survey->captures[0]);
    double optimum_code = swing_optimum_code(&swing);
    if (!capture_about(doctor, panel, optimum_code, 8, CAPTURE_S, survey->captures, error))
        return false;
    survey->was_watched = line_is_near_mains(survey->captures[0].lines.light.line_hz);
    return !survey->was_watched || watch(doctor, panel, optimum_code, survey, error);
}

static bool is_at(double frequency_hz, double one_hz, double other_hz)
{
    return fmin(fabs(frequency_hz - one_hz), fabs(frequency_hz - other_hz)) < SAME_TONE_HZ;
}

static const char *cure_for(double frequency_hz, double line_hz)
{
    if (is_at(frequency_hz, 50, 60))
        return "This is pick-up from the mains. Give sensor, fixture and computer one ground, and "
               "keep the sensor's cable short and away from mains leads.";
    if (is_at(frequency_hz, 100, 120))
        return "This is room light. Shield the sensor from it.";
    if (is_at(frequency_hz, line_hz / 2, line_hz / 4))
        return "This is frame-rate dither. Turn it off, or show a grey that the panel has "
               "natively.";
    if (frequency_hz > 150)
        return "This is probably the backlight's PWM. Run the backlight at full brightness.";
    return "Look for a fan, a vibration or a switching supply at this frequency.";
}

static void report_tone(struct diagnosis *doctor, const char *name,
                        const struct learnt_light *light, struct tone tone)
{
    double cost_s = signed_tone_cost_s(light, tone);
    const char *cure = cure_for(tone.frequency_hz, light->line_hz);
    if (cost_s >= NOTICED_S)
        found_warning(
            doctor->findings, "stray light", cure,
            "sensor \"%s\" sees a line of %.2g %% at %.1f Hz, which costs about %.1f s a panel",
            name, 100 * tone.amplitude, tone.frequency_hz, cost_s);
    else
        found_note(
            doctor->findings, "stray light",
            "sensor \"%s\" sees a line of %.2g %% at %.1f Hz, which costs under %g s a panel. %s",
            name, 100 * tone.amplitude, tone.frequency_hz, NOTICED_S, cure);
}

static void report_noise(struct diagnosis *doctor, const char *name,
                         const struct learnt_light *light, double slope_percent)
{
    const struct recipe *recipe = &doctor->recipe;
    const char *cure =
        "Give the sensor more light: a brighter backlight, or a closer sensor. Check "
        "its cable and its shield.";
    double tolerance_percent = slope_percent * chip_tolerance_codes(recipe->chip);
    double search_s = signed_noise_cost_s(light->noise_percent / tolerance_percent);
    bool proves_by_light =
        chip_is_counter(recipe->chip) && !voltmeter_has(doctor->fixture.parts.voltmeter, NODE_VCOM);
    double proof_s =
        proves_by_light ? light_proof_duration_s(light->noise_percent, slope_percent) : 0;
    double cost_s = COST_FACTOR * (search_s + proof_s);
    char text[256];
    text_format(text, sizeof text,
                "sensor \"%s\" has %.2g points in a second's reading, and one code is %.2g", name,
                light->noise_percent, slope_percent);
    if (!light_proof_fits_in(proof_s))
        found_failure(doctor->findings, "noise", cure,
                      "%s: too much to prove a stored code, so no panel would be written", text);
    else if (cost_s >= NOTICED_S)
        found_warning(doctor->findings, "noise", cure, "%s, which costs about %.1f s a panel", text,
                      cost_s);
    else
        found_ok(doctor->findings, "noise", "%s, which costs no time", text);
}

static void report_beat(struct diagnosis *doctor, const char *name,
                        const struct stepped_capture *captures)
{
    double line_hz = captures->lines.light.line_hz;
    struct valley valley;
    if (!valley_fit(captures, VALLEY_CAPTURES_MAX, doctor->recipe.chip->codes, 1, &valley))
        found_note(doctor->findings, "stray light", "unknown: sensor \"%s\" gave no curve to watch",
                   name);
    else if (beat_is_likely(valley.beat))
        found_warning(
            doctor->findings, "stray light", cure_for(10 * round(line_hz / 10), line_hz),
            "sensor \"%s\" sees a line of about %.1g %% on the flicker's own %.0f Hz, which "
            "costs about 10 s a panel, and which only the signed search can tell from it",
            name, valley.beat.percent / 2, line_hz);
    else
        found_ok(doctor->findings, "stray light",
                 "sensor \"%s\" sees no other line on the flicker's own %.0f Hz", name, line_hz);
}

static void report(struct diagnosis *doctor, const struct survey *survey, int sensor)
{
    const char *name = doctor->fixture.parts.sensors[sensor].name;
    const struct stepped_capture *capture = &survey->captures[sensor];
    const struct learnt_light *light = &capture->lines.light;
    struct swing swing = capture_swing(capture);
    if (!swing_is_clear(&swing)) {
        found_note(doctor->findings, "noise", "unknown: sensor \"%s\" sees no clear response",
                   name);
        return;
    }
    report_noise(doctor, name, light, swing_slope_percent(&swing));
    for (int k = 0; k < light->tone_count; k++)
        if (200 * light->tones[k].amplitude > swing_slope_percent(&swing) / 2) /* half a code */
            report_tone(doctor, name, light, light->tones[k]);
    if (light->dropout_share > DROPOUT_SHARE_MIN)
        found_warning(doctor->findings, "dropouts",
                      "Check the backlight's supply and the sensor's cable.",
                      "sensor \"%s\" loses %.0f %% of its time to spikes or gaps in the light",
                      name, ceil(100 * light->dropout_share));
    if (survey->was_watched)
        report_beat(doctor, name, survey->watched[sensor]);
}

bool measure_disturbances(struct diagnosis *doctor)
{
    const struct fixture_parts *parts = &doctor->fixture.parts;
    for (int i = 0; i < parts->sensor_count; i++)
        if (!parts->sensors[i].driver->gives_waveform)
            return true;
    struct survey survey;
    struct error error;
    if (!doctor_with_panel(doctor, take_survey, &survey, &error))
        return found_error(doctor->findings, "noise", REMEDY_CONTACTS, &error);
    for (int i = 0; i < parts->sensor_count; i++)
        report(doctor, &survey, i);
    return true;
}
