#include "daemon/run/tuning.h"

#include "common/text.h"
#include "daemon/flicker/rate.h"

#include <math.h>

/* For a sensor that states no noise. The search and the proof notice when there is more. */
#define ASSUMED_NOISE_PERCENT 0.025
/* No reading is taken to be better than this, whatever its waveform suggests. */
#define LEAST_NOISE_PERCENT 0.01

void tuning_enter(struct tuning *tuning, enum run_step step)
{
    tuning->step = step;
    if (tuning->hooks->progress)
        tuning->hooks->progress(tuning->hooks->context, step, tuning->record);
}

bool tuning_read(struct tuning *tuning, enum reading_phase phase, int code, struct move move,
                 struct move next, struct sample *sample)
{
    struct record *record = tuning->record;
    if (record->reading_count == RECORD_READINGS_MAX)
        return tuning_reject(tuning, REASON_UNSTABLE, "%d readings gave no answer",
                             RECORD_READINGS_MAX);
    struct measurement measurement;
    if (!panel_measure(tuning->panel, move, next, &measurement, &tuning->error))
        return false;
    *sample = (struct sample){code, measurement.fma_percent,
                              isnan(measurement.noise_percent)
                                  ? ASSUMED_NOISE_PERCENT
                                  : fmax(measurement.noise_percent, LEAST_NOISE_PERCENT)};
    if (measurement.waveform.samples && measurement.fma_percent > tuning->largest_percent) {
        tuning->largest_percent = measurement.fma_percent;
        if (!flicker_find_other_rate(&measurement.waveform, tuning->recipe->refresh_hz,
                                     &tuning->other_rate_hz, &tuning->error))
            return false;
    }
    struct reading *reading = &record->readings[record->reading_count++];
    *reading = (struct reading){
        .phase = phase,
        .code = code,
        .fma_percent = measurement.fma_percent,
        .at_ms = (int)((clock_now_ns(tuning->clock) - tuning->started_ns) / NS_PER_MS),
    };
    for (int i = 0; i < SENSORS_MAX; i++)
        reading->point_fma_percent[i] = measurement.point_fma_percent[i];
    tuning_enter(tuning, tuning->step);
    return true;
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

bool tuning_judge(struct tuning *tuning, const struct sample *sample, enum reason reason)
{
    const struct limit *limit = &tuning->recipe->limit;
    struct flicker_figures *figures = &tuning->record->flicker;
    figures->fma_percent = sample->fma_percent;
    if (tuning->has_waveforms) {
        figures->jeita_db = flicker_jeita_db(sample->fma_percent, tuning->recipe->refresh_hz / 2);
        figures->vesa_db = flicker_vesa_db(sample->fma_percent, tuning->recipe->refresh_hz / 2);
    }
    double value = limit->metric == METRIC_JEITA_DB  ? figures->jeita_db
                   : limit->metric == METRIC_VESA_DB ? figures->vesa_db
                                                     : figures->fma_percent;
    if (value <= limit->max)
        return true;
    const char *unit = limit->metric == METRIC_FMA_PERCENT ? "%" : "dB";
    if (reason == REASON_OVER_LIMIT)
        return tuning_reject(tuning, reason,
                             "the least flicker is %.2f %s at code %d, over the limit of %g %s",
                             value, unit, sample->code, limit->max, unit);
    return tuning_reject(
        tuning, reason, "after code %d was programmed, flicker is %.2f %s, over the limit of %g %s",
        sample->code, value, unit, limit->max, unit);
}
