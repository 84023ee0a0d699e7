#include "daemon/store/rows.h"

#include "common/text.h"

#include <inttypes.h>
#include <math.h>

/* bind_run and take_run go through these in the same order. */
#define COLUMNS                                                                                    \
    "serial, lot, operator, station, fixture, recipe, recipe_contents, chip, refresh_hz, "         \
    "limit_metric, limit_max, simulated, software_version, adapter, started_at, "                  \
    "state, outcome, reason, finished_at, duration_ms, "                                           \
    "message, code, vcom_v, fma_percent, jeita_db, vesa_db, verification, "                        \
    "eeprom_writes, " CURVE_COLUMNS
#define PARAMETERS                                                                                 \
    "?, ?, ?, ?, ?, ?, ?, ?, ?, "                                                                  \
    "?, ?, ?, ?, ?, ?, "                                                                           \
    "?, ?, ?, ?, ?, "                                                                              \
    "?, ?, ?, ?, ?, ?, ?, ?, "                                                                     \
    "?, ?, ?, ?, "                                                                                 \
    "?, ?, ?, ?"

static void bind_start(struct query *query, const struct record *record)
{
    query_bind_text(query, record->serial);
    query_bind_optional(query, record->lot);
    query_bind_optional(query, record->operator_name);
    query_bind_text(query, record->station);
    query_bind_text(query, record->fixture);
    query_bind_text(query, record->recipe);
    query_bind_optional(query, record->recipe_json);
    query_bind_text(query, record->chip);
    query_bind_real(query, record->refresh_hz);
    query_bind_text(query, metric_name(record->limit.metric));
    query_bind_real(query, record->limit.max);
    query_bind_integer(query, record->simulated);
    query_bind_text(query, record->software_version);
    query_bind_optional(query, record->adapter);
    query_bind_time(query, record->started_at_ms);
}

static void bind_verdict(struct query *query, const struct record *record, enum run_state state)
{
    bool is_done = state == RUN_DONE;
    query_bind_text(query, run_state_name(state));
    query_bind_text(query, is_done ? outcome_name(record->outcome) : NULL);
    query_bind_text(query, is_done ? reason_name(record->reason) : NULL);
    if (is_done)
        query_bind_time(query, record_finished_at_ms(record));
    else
        query_bind_text(query, NULL);
    query_bind_integer_if(query, is_done, record->duration_ms);
}

static void bind_run(struct query *query, const struct record *record, enum run_state state)
{
    bind_start(query, record);
    bind_verdict(query, record, state);
    query_bind_optional(query, record->message);
    query_bind_integer_if(query, record->code >= 0, record->code);
    query_bind_real(query, record->vcom_v);
    query_bind_real(query, record->flicker.fma_percent);
    query_bind_real(query, record->flicker.jeita_db);
    query_bind_real(query, record->flicker.vesa_db);
    query_bind_text(query, verification_name(record->verification));
    query_bind_integer(query, record->eeprom_writes);

    const struct curve *curve = &record->curve;
    const double parameters[] = {curve->optimum_code,       curve->slope_percent,
                                 curve->floor_percent,      curve->asymmetry,
                                 curve->saturation_percent, curve->rounding_percent,
                                 curve->lag_share,          curve->drift_codes};
    for (size_t i = 0; i < COUNT_OF(parameters); i++)
        query_bind_real(query, isfinite(curve->optimum_code) ? parameters[i] : NAN);
}

static void insert_reading(struct database *database, int64_t id, const struct record *record,
                           int position)
{
    const struct reading *reading = &record->readings[position];
    struct query query = query_start(
        database, "INSERT INTO readings (run_id, position, phase, code, fma_percent, at_ms) "
                  "VALUES (?, ?, ?, ?, ?, ?)");
    query_bind_integer(&query, id);
    query_bind_integer(&query, position);
    query_bind_text(&query, reading_phase_name(reading->phase));
    query_bind_integer(&query, reading->code);
    query_bind_real(&query, reading->fma_percent);
    query_bind_integer(&query, reading->at_ms);
    query_run(&query);

    for (int sensor = 0; record->sensor_count > 1 && sensor < record->sensor_count; sensor++) {
        query = query_start(
            database,
            "INSERT INTO points (run_id, reading, sensor, fma_percent) VALUES (?, ?, ?, ?)");
        query_bind_integer(&query, id);
        query_bind_integer(&query, position);
        query_bind_integer(&query, sensor);
        query_bind_real(&query, reading->point_fma_percent[sensor]);
        query_run(&query);
    }
}

static void insert_details(struct database *database, int64_t id, const struct record *record)
{
    for (int i = 0; i < record->sensor_count; i++) {
        struct query query = query_start(
            database, "INSERT INTO sensors (run_id, position, name, identity) VALUES (?, ?, ?, ?)");
        query_bind_integer(&query, id);
        query_bind_integer(&query, i);
        query_bind_optional(&query, record->sensors[i].name);
        query_bind_optional(&query, record->sensors[i].identity);
        query_run(&query);
    }
    for (int i = 0; i < record->reading_count; i++)
        insert_reading(database, id, record, i);
}

int64_t rows_insert(struct database *database, const struct record *record, enum run_state state,
                    const char *key, const char *fingerprint)
{
    struct query query = query_start(database, "INSERT INTO runs (" COLUMNS
                                               ", idempotency_key, request_fingerprint) "
                                               "VALUES (" PARAMETERS ", ?, ?)");
    bind_run(&query, record, state);
    query_bind_text(&query, key);
    query_bind_text(&query, fingerprint);
    query_run(&query);
    int64_t id = sqlite3_last_insert_rowid(database->sqlite);
    insert_details(database, id, record);
    return id;
}

static struct query query_for_run(struct database *database, const char *sql, int64_t id)
{
    struct query query = query_start(database, sql);
    query_bind_integer(&query, id);
    return query;
}

void rows_update(struct database *database, const struct record *record, enum run_state state)
{
    static const char *const deletions[] = {
        "DELETE FROM points WHERE run_id = ?",
        "DELETE FROM readings WHERE run_id = ?",
        "DELETE FROM sensors WHERE run_id = ?",
    };
    struct query query = query_start(database, "UPDATE runs SET (" COLUMNS ") = (" PARAMETERS
                                               ") WHERE id = ? AND state <> 'done'");
    bind_run(&query, record, state);
    query_bind_integer(&query, record->id);
    if (query_run(&query) == 0)
        database_fail(database, ERROR_CONFLICT, "run %" PRId64 " is not open", record->id);
    for (size_t i = 0; i < COUNT_OF(deletions); i++) {
        query = query_for_run(database, deletions[i], record->id);
        query_run(&query);
    }
    insert_details(database, record->id, record);
}

static void expect_valid(struct database *database, bool is_valid, const struct record *record)
{
    if (!is_valid)
        database_fail(database, ERROR_STORAGE,
                      "run %" PRId64 " holds a value that vcomd never writes; run `vcomd audit`",
                      record->id);
}

static bool metric_parse(const char *name, enum metric *metric)
{
    const char *const names[] = {metric_name(METRIC_FMA_PERCENT), metric_name(METRIC_JEITA_DB),
                                 metric_name(METRIC_VESA_DB)};
    int index = text_index(names, COUNT_OF(names), name);
    if (index >= 0)
        *metric = (enum metric)index;
    return index >= 0;
}

static void take_start(struct query *query, struct record *record)
{
    query_copy_text(query, record->serial, sizeof record->serial);
    query_copy_text(query, record->lot, sizeof record->lot);
    query_copy_text(query, record->operator_name, sizeof record->operator_name);
    query_copy_text(query, record->station, sizeof record->station);
    query_copy_text(query, record->fixture, sizeof record->fixture);
    query_copy_text(query, record->recipe, sizeof record->recipe);
    query_copy_text(query, record->recipe_json, sizeof record->recipe_json);
    query_copy_text(query, record->chip, sizeof record->chip);
    record->refresh_hz = query_real(query);
    expect_valid(query->database, metric_parse(query_text(query), &record->limit.metric), record);
    record->limit.max = query_real(query);
    record->simulated = query_integer(query, 0);
    query_copy_text(query, record->software_version, sizeof record->software_version);
    query_copy_text(query, record->adapter, sizeof record->adapter);
    record->started_at_ms = query_time(query);
}

static void take_verdict(struct query *query, struct record *record)
{
    expect_valid(query->database, run_state_parse(query_text(query), &record->state), record);
    const char *outcome = query_text(query);
    expect_valid(query->database, !*outcome || outcome_parse(outcome, &record->outcome), record);
    const char *reason = query_text(query);
    expect_valid(query->database, !*reason || reason_parse(reason, &record->reason), record);
    query_text(query); /* finished_at follows from the duration */
    record->duration_ms = query_integer(query, 0);
}

struct curve rows_take_curve(struct query *query)
{
    struct curve curve = curve_unknown();
    curve.optimum_code = query_real(query);
    curve.slope_percent = query_real(query);
    curve.floor_percent = query_real(query);
    curve.asymmetry = query_real(query);
    curve.saturation_percent = query_real(query);
    curve.rounding_percent = query_real(query);
    curve.lag_share = query_real(query);
    curve.drift_codes = query_real(query);
    return curve;
}

static void take_run(struct query *query, struct record *record)
{
    take_start(query, record);
    take_verdict(query, record);
    query_copy_text(query, record->message, sizeof record->message);
    record->code = (int)query_integer(query, -1);
    record->vcom_v = query_real(query);
    record->flicker.fma_percent = query_real(query);
    record->flicker.jeita_db = query_real(query);
    record->flicker.vesa_db = query_real(query);
    const char *verification = query_text(query);
    expect_valid(query->database,
                 !*verification || verification_parse(verification, &record->verification), record);
    record->eeprom_writes = (int)query_integer(query, 0);
    record->curve = rows_take_curve(query);
}

static void load_sensors(struct database *database, struct record *record)
{
    struct query query = query_for_run(
        database, "SELECT name, identity FROM sensors WHERE run_id = ? ORDER BY position",
        record->id);
    while (record->sensor_count < SENSORS_MAX && query_next(&query)) {
        struct record_sensor *sensor = &record->sensors[record->sensor_count++];
        query_copy_text(&query, sensor->name, sizeof sensor->name);
        query_copy_text(&query, sensor->identity, sizeof sensor->identity);
    }
}

static void load_readings(struct database *database, struct record *record)
{
    struct query query = query_for_run(
        database,
        "SELECT phase, code, fma_percent, at_ms FROM readings WHERE run_id = ? ORDER BY position",
        record->id);
    while (record->reading_count < RECORD_READINGS_MAX && query_next(&query)) {
        struct reading *reading = &record->readings[record->reading_count++];
        expect_valid(database, reading_phase_parse(query_text(&query), &reading->phase), record);
        reading->code = (int)query_integer(&query, -1);
        reading->fma_percent = query_real(&query);
        reading->at_ms = (int)query_integer(&query, 0);
        reading->point_fma_percent[0] = reading->fma_percent;
    }
}

static void load_points(struct database *database, struct record *record)
{
    struct query query = query_for_run(
        database, "SELECT reading, sensor, fma_percent FROM points WHERE run_id = ?", record->id);
    while (query_next(&query)) {
        int64_t reading = query_integer(&query, -1);
        int64_t sensor = query_integer(&query, -1);
        bool is_valid = reading >= 0 && reading < record->reading_count && sensor >= 0 &&
                        sensor < record->sensor_count;
        expect_valid(database, is_valid, record);
        if (is_valid)
            record->readings[reading].point_fma_percent[sensor] = query_real(&query);
    }
}

void rows_load(struct database *database, int64_t id, struct record *record)
{
    struct query query = query_for_run(
        database, "SELECT " COLUMNS ", sequence, attempt, hash FROM runs WHERE id = ?", id);
    record_init(record);
    if (!query_next(&query)) {
        database_fail(database, ERROR_NOT_FOUND, "there is no run %" PRId64, id);
        return;
    }
    record->id = id;
    take_run(&query, record);
    record->sequence = query_integer(&query, 0);
    record->attempt = (int)query_integer(&query, 0);
    query_copy_text(&query, record->hash, sizeof record->hash);
    load_sensors(database, record);
    load_readings(database, record);
    if (record->sensor_count > 1)
        load_points(database, record);
}
