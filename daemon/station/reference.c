#include "daemon/station/reference.h"

#include "common/json_write.h"
#include "daemon/report/reference_history.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MS_PER_HOUR 3.6e6

bool reference_begin(const struct fixture_settings *fixture, struct record *record,
                     struct error *error)
{
    if (strcmp(fixture->reference.serial, record->serial) != 0)
        return true;
    char *values = json_finish(reference_values_json(&fixture->reference));
    if (!values)
        return error_set(error, ERROR_SYSTEM, "out of memory");
    text_copy(record->reference_json, sizeof record->reference_json, values);
    free(values);
    return true;
}

void reference_judge(const struct reference_settings *reference, struct record *record)
{
    double code = record->curve.optimum_code, percent = record->flicker.fma_percent;
    /*
     * A curve and no fault of a device: the recipe's limit, which does not count, was in
     * the way.
     */
    bool measured = isfinite(code) &&
                    (record->reason == REASON_UNSTABLE || record->reason == REASON_UNDER_LIMIT);
    if (!record->reference_json[0] || !(measured || outcome_judges_panel(record->outcome)))
        return;
    /* A figure that is missing compares as false. */
    bool good = fabs(code - reference->code) <= reference->code_tolerance &&
                fabs(percent - reference->fma_percent) <= reference->fma_tolerance_percent;
    record->reason = good ? REASON_NONE : REASON_REFERENCE_OUT_OF_TOLERANCE;
    record->outcome = reason_outcome(record->reason);
    char found[32] = "not found";
    if (isfinite(code))
        text_format(found, sizeof found, "%.1f", code);
    text_format(record->message, sizeof record->message,
                "the reference panel is %s tolerance: best code %s (expected %g ± %g), flicker "
                "%.2f %% (expected %g ± %g)",
                good ? "within" : "out of", found, reference->code, reference->code_tolerance,
                percent, reference->fma_percent, reference->fma_tolerance_percent);
}

void reference_note_run(struct slot *slot, const struct record *record)
{
    int64_t interval_ms = llround(slot->settings->reference.interval_h * MS_PER_HOUR);
    if (record_is_reference_check(record))
        slot->status.reference_due_ms =
            record->started_at_ms + (record->outcome == OUTCOME_PASS ? interval_ms : 0);
}

static bool take_latest_check(void *slot, const struct record *record)
{
    reference_note_run(slot, record);
    return !record_is_reference_check(record);
}

bool reference_recall(struct slot *slot, struct error *error)
{
    struct run_filter filter = reference_filter(slot->settings);
    return !filter.serial[0] ||
           store_each_run(slot->station->reader, &filter, 0, NULL, take_latest_check, slot, error);
}

void reference_update_alarm(struct slot *slot)
{
    struct station *station = slot->station;
    const struct reference_settings *reference = &slot->settings->reference;
    pthread_mutex_lock(&station->lock);
    double left_h =
        (double)(slot->status.reference_due_ms - clock_wall_ms(station->parts.clock)) / MS_PER_HOUR;
    pthread_mutex_unlock(&station->lock);

    /* A check that lies far in the future was stamped by a wrong clock, and proves nothing. */
    bool overdue = reference->serial[0] && (left_h <= 0 || left_h > 2 * reference->interval_h);
    struct alarm alarm = {
        ALARM_REFERENCE_OVERDUE,
        slot->settings->name,
        {{"serial", .text = reference->serial}, {"interval_h", .number = reference->interval_h}}};
    if (overdue)
        station_raise_alarm(station, &alarm);
    else
        station_clear_alarm(station, alarm.code, alarm.fixture);
}
