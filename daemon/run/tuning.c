#include "daemon/run/tuning.h"

#include "common/text.h"
#include "daemon/flicker/rate.h"
#include "daemon/search/samples.h"

#include <math.h>

/* For a sensor that states no noise, unless the fixture's earlier panels have shown more. */
#define ASSUMED_NOISE_PERCENT 0.025
/* No reading is taken to be better than this, whatever its waveform suggests. */
#define LEAST_NOISE_PERCENT 0.01
/* How well a reading repeats, as a share of its size. Assumed: no sensor's document gives it. */
#define REPEAT_SHARE 0.004
/* The record's figure is worth having to this, however far it is from the limit. */
#define FIGURE_ERROR_PERCENT 0.2
#define LOOK_MAX_S 2.0
#define TURN_WAIT_MAX_S 120.0 /* for a beat to let a reading pass; a slow proof takes as long */
#define LOOK_PER_TONE_S 0.02  /* a fit needs some twenty points for a tone's three unknowns */

enum {
    LOOKS_MAX = 10,
    SCATTER_LOOKS = 6,
    LOOKS_PER_TURN = 12, /* with several sensors, only a sixth of a beat's turn may pass */
};

static const struct move no_move = {.kind = MOVE_NONE};

void tuning_enter(struct tuning *tuning, enum run_step step)
{
    tuning->step = step;
    if (tuning->hooks->progress)
        tuning->hooks->progress(tuning->hooks->context, step, tuning->record);
}

bool tuning_reloads_unread(const struct tuning *tuning)
{
    const struct chip *chip = tuning->recipe->chip;
    return chip_is_counter(chip) ||
           (chip->proof == PROOF_POWER_CYCLE && tuning->can_cycle_power &&
            !(calibrator_readable_bits(panel_calibrator(tuning->panel)) & 1));
}

bool tuning_reject(struct tuning *tuning, enum reason reason, const char *format, ...)
{
    tuning->verdict = reason;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(tuning->record->message, sizeof tuning->record->message, format, arguments);
    va_end(arguments);
    return false;
}

bool tuning_reject_for_beat(struct tuning *tuning, const char *consequence)
{
    /* One that hardly turns looks smaller than it is. */
    double percent = fmax(tuning->beat.percent, tuning->search.beat_percent);
    return tuning_reject(
        tuning, REASON_UNSTABLE,
        "a line of about %.1g %% lies on the panel's own at %.0f Hz, and %s; it is "
        "probably %s",
        percent / 2, tuning->light.line_hz, consequence,
        tuning->light.line_hz < 80 ? "pick-up from the mains: check the sensor's cable and ground"
                                   : "room light: shield the sensor");
}

bool tuning_note(struct tuning *tuning, enum reading_phase phase, int code,
                 const double *point_percent, int64_t at_ns)
{
    struct record *record = tuning->record;
    if (record->reading_count == RECORD_READINGS_MAX)
        return tuning_reject(tuning, REASON_UNSTABLE, "%d readings gave no answer",
                             RECORD_READINGS_MAX);
    struct reading *reading = &record->readings[record->reading_count++];
    *reading = (struct reading){
        .phase = phase, .code = code, .at_ms = (int)((at_ns - tuning->started_ns) / NS_PER_MS)};
    for (int i = 0; i < SENSORS_MAX; i++) {
        reading->point_fma_percent[i] = i < tuning->sensor_count ? point_percent[i] : NAN;
        reading->fma_percent = fmax(reading->fma_percent, reading->point_fma_percent[i]);
    }
    tuning_enter(tuning, tuning->step);
    return true;
}

bool tuning_read(struct tuning *tuning, enum reading_phase phase, int code, struct move move,
                 struct move next, struct sample *sample)
{
    struct measurement measurement;
    if (!panel_measure(tuning->panel, move, next, &measurement, &tuning->error))
        return false;
    *sample = (struct sample){.code = code, .charge = measurement.charge};
    for (int i = 0; i < tuning->sensor_count; i++) {
        double noise_percent = measurement.point_noise_percent[i];
        sample_add_point(sample, measurement.point_fma_percent[i],
                         isnan(noise_percent)
                             ? fmax(ASSUMED_NOISE_PERCENT, tuning->learnt_noise_percent)
                             : fmax(noise_percent, LEAST_NOISE_PERCENT));
    }
    if (measurement.waveform.samples && measurement.fma_percent > tuning->largest_percent) {
        tuning->largest_percent = measurement.fma_percent;
        if (!flicker_find_other_rate(&measurement.waveform, tuning->recipe->refresh_hz,
                                     &tuning->other_rate_hz, &tuning->error))
            return false;
    }
    return tuning_note(tuning, phase, code, measurement.point_fma_percent,
                       clock_now_ns(tuning->clock));
}

bool tuning_capture(struct tuning *tuning, enum reading_phase phase,
                    const struct capture_plan *plan, struct stepped_capture captures[SENSORS_MAX])
{
    if (!panel_capture(tuning->panel, plan, captures, &tuning->error))
        return false;
    for (int i = 0; i < tuning->sensor_count && plan->count > 1; i++) {
        const struct dwell_lines *lines = &captures[i].lines;
        if (i == 0 || lines->light.noise_percent > tuning->light.noise_percent)
            tuning->light = lines->light;
    }
    for (int k = 0; k < plan->count; k++) {
        double point_percent[SENSORS_MAX];
        for (int i = 0; i < tuning->sensor_count; i++)
            point_percent[i] = cabs(captures[i].lines.percent[k]);
        int64_t end_ns = captures[0].started_ns + llround(captures[0].dwells[k].end_s * NS_PER_S);
        if (!tuning_note(tuning, phase, captures[0].dwells[k].code, point_percent, end_ns))
            return false;
    }
    return true;
}

double tuning_noise_percent(const struct tuning *tuning, const struct sample *sample)
{
    double noise_percent = hypot(sample->noise_percent, REPEAT_SHARE * sample->fma_percent);
    if (tuning->has_waveforms)
        return noise_percent;
    const struct scatter *scatter = &tuning->scatter;
    return fmax(noise_percent * tuning->noise_factor,
                scatter->repeats >= SCATTER_LOOKS - 1 ? sqrt(scatter->squares / scatter->repeats)
                                                      : 0);
}

/* Long enough for the noise, and for telling each of the light's tones from the line. */
static double look_duration_s(const struct tuning *tuning)
{
    const struct learnt_light *light = &tuning->light;
    double room_percent = fabs(tuning->search.limit_percent - tuning->judged.fma_percent);
    double wanted_percent = fmin(FIGURE_ERROR_PERCENT, room_percent / (1.5 * DECIDING_ERRORS));
    double duration_s = fmax(flicker_window_s(tuning->recipe->refresh_hz),
                             pow(light->noise_percent / fmax(wanted_percent, 1e-3), 2));
    duration_s = fmax(duration_s, LOOK_PER_TONE_S * (2 + light->tone_count));
    for (int k = 0; k < light->tone_count; k++)
        duration_s =
            fmax(duration_s, TONE_APART_BINS / fabs(light->tones[k].frequency_hz - light->line_hz));
    return fmin(duration_s, LOOK_MAX_S);
}

static bool capture_at(struct tuning *tuning, enum reading_phase phase, int code, struct move move,
                       struct sample *sample)
{
    struct capture_plan plan = {.count = 1,
                                .dwells = {{.move = move, .code = code, .share = 1}},
                                .duration_s = look_duration_s(tuning)};
    struct stepped_capture captures[SENSORS_MAX];
    if (!tuning_capture(tuning, phase, &plan, captures))
        return false;
    *sample = (struct sample){.code = code, .charge = captures[0].charges[0]};
    for (int i = 0; i < tuning->sensor_count; i++) {
        double complex line = captures[i].lines.percent[0];
        /* Whatever the search believed, no pass rests on calling such a line a stray tone. */
        struct tone rival = light_rival(&captures[i].lines.light, tuning->recipe->refresh_hz);
        if (200 * rival.amplitude > tuning->search.limit_percent)
            return tuning_reject(
                tuning, REASON_UNSTABLE,
                "a line at %.1f Hz, with a contrast of %.1f %%, may be the panel's own flicker",
                rival.frequency_hz, 200 * rival.amplitude);
        double variance = dwell_lines_covariance(&captures[i].lines, 0, 0, cexp(I * carg(line)));
        sample_add_point(sample, cabs(line), fmax(sqrt(variance), LEAST_NOISE_PERCENT));
    }
    return true;
}

/*
 * The curve passes at this code and the reading does not, but the beat explains the difference,
 * with a quarter of a code for what ions have done since. After a higher reading, waiting would
 * only pick the moment at which the beat hides the flicker.
 */
static bool is_held_up_by_beat(const struct tuning *tuning, const struct sample *sample)
{
    const struct curve *curve = &tuning->record->curve;
    double curve_percent = curve_at(curve, sample->code);
    double ions_percent = curve->slope_percent * search_tolerance_codes(&tuning->search) / 4;
    double error_percent = hypot(tuning_noise_percent(tuning, sample), tuning->beat.doubt_percent);
    return curve_percent < tuning->search.limit_percent && !tuning_surely_passes(tuning, sample) &&
           sample->fma_percent < curve_percent + ions_percent + tuning->beat.percent +
                                     DECIDING_ERRORS * error_percent;
}

static bool wait_for_turn(struct tuning *tuning, enum reading_phase phase, struct sample *sample)
{
    double rest_s = 1 / fmax(tuning->beat.hz, 1 / TURN_WAIT_MAX_S) / LOOKS_PER_TURN;
    /* A power dip in the wait would put the stored code back. */
    struct move move = {.kind = phase == PHASE_JUDGE ? MOVE_BEGIN : MOVE_NONE,
                        .code = sample->code};
    for (int looks = 0; is_held_up_by_beat(tuning, sample); looks++) {
        bool would_time_out = tuning->record->eeprom_writes == 0 &&
                              tuning_time_left_s(tuning) < rest_s + 2 * LOOK_MAX_S;
        if (looks == LOOKS_PER_TURN || would_time_out)
            return tuning_reject_for_beat(tuning, "it keeps the reading from passing");
        if (!panel_wait_ms(tuning->panel, (int)(1000 * rest_s), &tuning->error) ||
            !capture_at(tuning, phase, sample->code, move, sample))
            return false;
    }
    return true;
}

bool tuning_look(struct tuning *tuning, enum reading_phase phase, int code, struct move move,
                 struct sample *sample)
{
    if (tuning->light.line_hz == 0) /* no capture has shown the panel's rate and the tones */
        return tuning_read(tuning, phase, code, move, no_move, sample);
    if (!capture_at(tuning, phase, code, move, sample))
        return false;
    if (tuning->record->mode == MODE_TUNE && beat_is_likely(tuning->beat) &&
        !wait_for_turn(tuning, phase, sample))
        return false;
    if (tuning->beat.percent > 0)
        sample->fma_percent = fmax(sample->fma_percent, curve_at(&tuning->record->curve, code));
    return true;
}

bool tuning_samples_agree(const struct tuning *tuning, const struct sample *one,
                          const struct sample *other)
{
    struct sample wider = *one;
    wider.noise_percent += tuning->beat.percent / DECIDING_ERRORS;
    return samples_agree(&wider, other);
}

bool tuning_surely_passes(const struct tuning *tuning, const struct sample *sample)
{
    return sample->fma_percent + DECIDING_ERRORS * tuning_noise_percent(tuning, sample) <=
           tuning->search.limit_percent;
}

static bool is_wildly_noisy(const struct tuning *tuning)
{
    double stated_percent =
        fmax(ASSUMED_NOISE_PERCENT, tuning->has_waveforms ? 0 : tuning->learnt_noise_percent);
    return tuning->noise_factor * stated_percent > MUCH_NOISE_PERCENT;
}

/* Where this search or earlier panels suggest much noise, or no search has yet shown how much. */
static bool must_measure_noise(const struct tuning *tuning, enum reading_phase phase)
{
    return phase == PHASE_JUDGE && (is_wildly_noisy(tuning) || tuning->record->code < 0);
}

/* Averages further readings into the sample, until it is clear of the limit or there are enough. */
static bool look_until_decided(struct tuning *tuning, enum reading_phase phase,
                               struct sample *sample, double *error_percent)
{
    int least_looks = must_measure_noise(tuning, phase) ? SCATTER_LOOKS : 1, looks = 1;
    /* A power dip would put the old code back. A stored code, though, is read untouched. */
    struct move move = no_move;
    if (phase == PHASE_JUDGE && tuning->record->code >= 0)
        move = (struct move){.kind = MOVE_SELECT, .code = sample->code};
    double squares = 0; /* of the departures from the mean, added up by Welford's method */
    double stated_percent = *error_percent = tuning_noise_percent(tuning, sample);
    for (; looks < LOOKS_MAX; looks++) {
        double room_percent = fabs(sample->fma_percent - tuning->search.limit_percent);
        if (looks >= least_looks && room_percent >= DECIDING_ERRORS * *error_percent)
            break;
        struct sample more;
        if (!tuning_look(tuning, phase, sample->code, move, &more))
            return false;
        double weight = pow(tuning_noise_percent(tuning, &more), -2);
        double weights = weight + pow(stated_percent, -2);
        double departure = more.fma_percent - sample->fma_percent;
        sample->fma_percent += departure * weight / weights;
        squares += departure * (more.fma_percent - sample->fma_percent);
        stated_percent = 1 / sqrt(weights);
        *error_percent = fmax(stated_percent, sqrt(squares / looks / (looks + 1)));
    }
    /* Far over the limit, readings also differ by a share of their size, and as ions gather. */
    if (sample->fma_percent < 2 * tuning->search.limit_percent) {
        tuning->scatter.squares += squares;
        tuning->scatter.repeats += looks - 1;
    }
    return true;
}

bool tuning_judge(struct tuning *tuning, enum reading_phase phase, struct sample *sample)
{
    const struct limit *limit = &tuning->recipe->limit;
    struct record *record = tuning->record;
    struct flicker_figures *figures = &record->flicker;
    double error_percent;
    if (!look_until_decided(tuning, phase, sample, &error_percent))
        return false;
    *(phase == PHASE_VERIFY ? &record->verify_standard_error_percent
                            : &record->judge_standard_error_percent) = error_percent;
    figures->fma_percent = sample->fma_percent;
    if (tuning->has_waveforms) {
        figures->jeita_db = flicker_jeita_db(sample->fma_percent, tuning->recipe->refresh_hz / 2);
        figures->vesa_db = flicker_vesa_db(sample->fma_percent, tuning->recipe->refresh_hz / 2);
    }
    double value = limit->metric == METRIC_JEITA_DB  ? figures->jeita_db
                   : limit->metric == METRIC_VESA_DB ? figures->vesa_db
                                                     : figures->fma_percent;
    const char *unit = limit->metric == METRIC_FMA_PERCENT ? "%" : "dB";
    if (tuning->recipe->has_limit_min && value < tuning->recipe->limit_min)
        return tuning_reject(tuning, REASON_UNDER_LIMIT,
                             "flicker at code %d is %.2f %s, under the least credible %g %s; check "
                             "the test pattern and the sensor",
                             sample->code, value, unit, tuning->recipe->limit_min, unit);
    if (sample->fma_percent + DECIDING_ERRORS * error_percent <= tuning->search.limit_percent)
        return true;
    /*
     * Averaging does not remove the contrast that noise itself has, nor a code that it
     * misled to.
     */
    double doubt_percent =
        is_wildly_noisy(tuning) ? DECIDING_ERRORS * tuning_noise_percent(tuning, sample) : 0;
    if (value <= limit->max || sample->fma_percent <= tuning->search.limit_percent + doubt_percent)
        return tuning_reject(tuning, REASON_UNSTABLE,
                             "flicker at code %d is %.2f %s, too near the limit of %g %s for a "
                             "standard error of %.2g points",
                             sample->code, value, unit, limit->max, unit, error_percent);
    if (phase != PHASE_VERIFY)
        return tuning_reject(tuning, REASON_OVER_LIMIT,
                             "the least flicker is %.2f %s at code %d, over the limit of %g %s",
                             value, unit, sample->code, limit->max, unit);
    return tuning_reject(tuning, REASON_VERIFY_FAILED,
                         "after code %d was %s, flicker is %.2f %s, over the limit of %g %s",
                         sample->code, record->eeprom_writes > 0 ? "programmed" : "found stored",
                         value, unit, limit->max, unit);
}
