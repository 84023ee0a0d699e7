#include "tests/support/sample_record.h"

#include "common/text.h"
#include "daemon/flicker/line.h"

#include <math.h>

void sample_record_start(struct record *record, const char *serial)
{
    const struct recipe recipe = {
        .name = "tv",
        .chip = chip_find("isl24211"),
        .refresh_hz = 60,
        .limit = {METRIC_FMA_PERCENT, 3},
        .json = "{\"chip\":\"isl24211\",\"refresh_hz\":60,\"divider\":{\"avdd_v\":12,"
                "\"r1_ohm\":30100,\"r2_ohm\":40200,\"rset_ohm\":6810},\"limit\":{\"metric\":"
                "\"fma_percent\",\"max\":3},\"settle_ms\":60,\"power_on_ms\":200}",
    };
    record_init(record);
    record_set_recipe(record, &recipe);
    text_copy(record->serial, sizeof record->serial, serial);
    text_copy(record->station, sizeof record->station, "line-1");
    text_copy(record->fixture, sizeof record->fixture, "A");
    text_copy(record->adapter, sizeof record->adapter, "FT232H FT000001");
    record->sensor_count = 1;
    record->sensors[0] = (struct record_sensor){"center", "Thorlabs PM103 M0000001 1.0.0"};
    record->state = RUN_RUNNING;
    record->started_at_ms = SAMPLE_EPOCH_MS;
}

static void add_reading(struct record *record, enum reading_phase phase, int code)
{
    struct reading *reading = &record->readings[record->reading_count++];
    *reading = (struct reading){
        phase, code, curve_at(&record->curve, code), 200 * record->reading_count, {0}};
    for (int i = 0; i < record->sensor_count; i++)
        reading->point_fma_percent[i] = reading->fma_percent / (i + 1);
}

void sample_record_end(struct record *record, enum reason reason, double optimum_code)
{
    record->state = RUN_DONE;
    record->reason = reason;
    record->outcome = reason_outcome(reason);
    record->duration_ms = 1500;
    if (reason != REASON_NONE)
        text_format(record->message, sizeof record->message, "a sample of %s", reason_name(reason));
    if (!outcome_judges_panel(record->outcome))
        return;

    double floor_percent = reason == REASON_OVER_LIMIT ? 4 : 1;
    record->curve = (struct curve){.optimum_code = optimum_code,
                                   .slope_percent = 0.5,
                                   .floor_percent = floor_percent,
                                   .asymmetry = 0.1,
                                   .saturation_percent = 60,
                                   .rounding_percent = floor_percent,
                                   .lag_share = 0.01,
                                   .drift_codes = 0.2};
    record->code = (int)lround(optimum_code);
    add_reading(record, PHASE_COARSE, 64);
    add_reading(record, PHASE_COARSE, 192);
    add_reading(record, PHASE_FINE, record->code - 5);
    add_reading(record, PHASE_FINE, record->code + 5);
    add_reading(record, PHASE_JUDGE, record->code);
    double fma_percent = curve_at(&record->curve, record->code);
    record->flicker = (struct flicker_figures){fma_percent, flicker_jeita_db(fma_percent, 30),
                                               flicker_vesa_db(fma_percent, 30)};
    record->vcom_v = 6.8 - 0.006 * record->code;
    if (reason != REASON_NONE && reason != REASON_VERIFY_FAILED)
        return;
    record->eeprom_writes = 1;
    record->verification = VERIFICATION_POWER_CYCLE;
    add_reading(record, PHASE_VERIFY, record->code);
}
