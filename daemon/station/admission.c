/* Deciding whether a run or a job is taken, and handing it to a worker. */
#include "common/text.h"
#include "daemon/config/recipe_book.h"
#include "daemon/station/interlock.h"
#include "daemon/station/reference.h"
#include "daemon/station/request.h"

#include <inttypes.h>

static bool check_free(struct slot *slot, bool despite_hold, struct error *error)
{
    struct fixture_status status;
    pthread_mutex_lock(&slot->station->lock);
    bool stopping = slot->station->stopping;
    slot_status(slot, &status);
    pthread_mutex_unlock(&slot->station->lock);

    if (stopping)
        return error_set(error, ERROR_STOPPED, "the station is stopping");
    if (status.state == FIXTURE_OFFLINE)
        return error_set(error, ERROR_UNAVAILABLE, "fixture %s is offline: %s", status.name,
                         status.message);
    if (status.run_id != 0)
        return error_set(error, ERROR_BUSY, "fixture %s is busy with run %" PRId64, status.name,
                         status.run_id);
    if (status.job_id != 0)
        return error_set(error, ERROR_BUSY, "fixture %s is busy with an engineer's job",
                         status.name);
    if (status.held && !despite_hold)
        return error_set(error, ERROR_HELD, "fixture %s is held until someone releases it: %s",
                         status.name, status.hold_message);
    return true;
}

/* Of several fixtures' refusals, the client should hear the one that will pass soonest. */
static int refusal_rank(enum error_kind refusal)
{
    bool is_down = refusal == ERROR_UNAVAILABLE || refusal == ERROR_STOPPED;
    return refusal == ERROR_BUSY ? 3 : refusal == ERROR_HELD ? 2 : is_down;
}

static struct slot *choose_slot(struct station *station, const char *name,
                                const struct recipe *recipe, bool despite_hold, struct error *error)
{
    if (name && name[0]) {
        struct slot *slot = station_find_slot(station, name, error);
        return slot && request_check_fit(slot->settings, recipe, error) &&
                       check_free(slot, despite_hold, error)
                   ? slot
                   : NULL;
    }
    struct error best = {0}, refusal;
    int best_rank = -1;
    for (int i = 0; i < station->slot_count; i++) {
        struct slot *slot = &station->slots[i];
        if (!station->parts.only_fixture &&
            !request_may_default_to(station->parts.settings, slot->settings))
            continue;
        if (request_check_fit(slot->settings, recipe, &refusal) &&
            check_free(slot, despite_hold, &refusal))
            return slot;
        if (refusal_rank(refusal.kind) > best_rank) {
            best_rank = refusal_rank(refusal.kind);
            best = refusal;
        }
    }
    *error = best;
    return NULL;
}

/* The listener hears of the work before the worker does, so that its steps cannot overtake that. */
static void hand_over(struct slot *slot, enum work work, const struct station_event *event)
{
    station_tell(slot->station, event);
    station_tell_status(slot->station);
    pthread_mutex_lock(&slot->station->lock);
    slot->work = work;
    slot_wake(slot);
    pthread_mutex_unlock(&slot->station->lock);
}

static void begin_record(struct record *record, struct slot *slot,
                         const struct checked_request *request, const struct recipe *recipe)
{
    const struct station_parts *parts = &slot->station->parts;
    record_init(record);
    record_set_recipe(record, recipe);
    text_copy(record->serial, sizeof record->serial, request->serial);
    record->mode = request->mode;
    text_copy(record->scan, sizeof record->scan, request->scan);
    text_copy(record->operator_name, sizeof record->operator_name, request->operator_name);
    text_copy(record->lot, sizeof record->lot, request->lot);
    text_copy(record->station, sizeof record->station, parts->settings->station);
    record->state = slot->settings->hands_free ? RUN_WAITING : RUN_RUNNING;
    record_set_start(record, &parts->settings->calendar, clock_wall_ms(parts->clock));
    pthread_mutex_lock(&slot->station->lock);
    fixture_status_stamp(&slot->status, record);
    pthread_mutex_unlock(&slot->station->lock);
}

static bool accept_run(struct station *station, const struct checked_request *request,
                       const struct idempotency *idempotency, struct record *record,
                       struct error *error)
{
    struct recipe recipe;
    if (!request_find_recipe(station->parts.recipes, request, &recipe, error) ||
        !interlock_check_storage(station, error))
        return false;
    struct slot *slot =
        choose_slot(station, request->fixture, &recipe, request->is_reference, error);
    if (!slot)
        return false;
    int writes_left;
    begin_record(record, slot, request, &recipe);
    if (!reference_begin(slot->settings, record, error) ||
        !interlock_check_serial(station, record, &recipe, &writes_left, error) ||
        !store_accept(station->parts.store, record, idempotency, error))
        return false;

    pthread_mutex_lock(&station->lock);
    slot->run = *record;
    slot->recipe = recipe;
    slot->writes_left = writes_left;
    slot->stop = REASON_NONE;
    slot->status.run_id = record->id;
    slot->status.waiting = record->state == RUN_WAITING;
    pthread_mutex_unlock(&station->lock);
    hand_over(slot, WORK_RUN, &(struct station_event){.kind = EVENT_ACCEPTED, .record = record});
    return true;
}

static bool recall_run(struct station *station, int64_t id, struct record *record,
                       struct error *error)
{
    if (station_live_run(station, id, record))
        return true;
    pthread_mutex_lock(&station->deciding);
    bool ok = store_read_run(station->reader, id, record, error);
    pthread_mutex_unlock(&station->deciding);
    /* The writer has just found this run, so the request is not at fault. */
    if (!ok && error->kind == ERROR_NOT_FOUND)
        return error_set(error, ERROR_STORAGE,
                         "run %" PRId64 " has gone from the database; its file was overwritten",
                         id);
    return ok;
}

bool station_submit(struct station *station, const struct run_request *typed, struct record *record,
                    struct error *error)
{
    struct checked_request request;
    if (!request_clean(&request, typed, error) ||
        !request_apply_settings(&request, station->parts.settings, error))
        return false;
    const struct idempotency *idempotency =
        request.key[0] ? &(struct idempotency){request.key, request.fingerprint} : NULL;

    int64_t known_id = 0;
    pthread_mutex_lock(&station->deciding);
    bool ok = !idempotency || store_find_key(station->parts.store, idempotency, &known_id, error);
    if (ok && known_id == 0)
        ok = accept_run(station, &request, idempotency, record, error);
    pthread_mutex_unlock(&station->deciding);
    return ok && (known_id == 0 || recall_run(station, known_id, record, error));
}

static bool accept_job(struct station *station, const struct job_request *request,
                       const struct recipe *recipe, struct job *job, struct error *error)
{
    struct slot *slot = choose_slot(station, request->fixture, recipe, true, error);
    if (!slot)
        return false;
    job->id = ++station->last_job_id;
    job->simulated = slot->status.simulated;
    text_copy(job->fixture, sizeof job->fixture, slot->settings->name);
    station_record_event(station, (struct store_event){.kind = job_kind_name(job->kind),
                                                       .actor = request->who,
                                                       .fixture = job->fixture,
                                                       .recipe = job->recipe});
    pthread_mutex_lock(&station->lock);
    slot->job = *job;
    slot->recipe = *recipe;
    slot->stop = REASON_NONE;
    slot->status.job_id = job->id;
    slot->status.step = job_kind_name(job->kind);
    pthread_mutex_unlock(&station->lock);
    hand_over(slot, WORK_JOB, &(struct station_event){.kind = EVENT_JOB, .job = job});
    return true;
}

bool station_start_job(struct station *station, const struct job_request *request, struct job *job,
                       struct error *error)
{
    struct recipe recipe;
    if (!request->recipe)
        return error_in_field(error, ERROR_INPUT, "recipe", "must not be empty");
    if (!recipe_book_get(station->parts.recipes, request->recipe, &recipe, error) ||
        !job_plan(job, request, &recipe, error))
        return false;
    pthread_mutex_lock(&station->deciding);
    bool ok = accept_job(station, request, &recipe, job, error);
    pthread_mutex_unlock(&station->deciding);
    return ok;
}
