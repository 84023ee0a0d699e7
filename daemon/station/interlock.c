#include "daemon/station/interlock.h"

#include "common/log.h"
#include "common/text.h"

#include <inttypes.h>
#include <string.h>

#define BYTES_PER_MB INT64_C(1000000)

static void show_hold(struct slot *slot, const struct store_fixture *fixture)
{
    pthread_mutex_lock(&slot->station->lock);
    slot->status.held = fixture->held;
    slot->status.failures_in_a_row = fixture->failure_streak;
    text_copy(slot->status.hold_message, sizeof slot->status.hold_message,
              fixture->held ? fixture->hold_message : "");
    pthread_mutex_unlock(&slot->station->lock);
}

static void hold(struct slot *slot, struct store_fixture *fixture, const struct record *last)
{
    const struct station_parts *parts = &slot->station->parts;
    fixture->held = true;
    text_format(fixture->hold_message, sizeof fixture->hold_message,
                "%d failures or errors in a row", fixture->failure_streak);
    if (last && last->reason != REASON_NONE)
        text_append(fixture->hold_message, sizeof fixture->hold_message, ", the last %s",
                    reason_name(last->reason));
    log_warning("fixture %s is held: %s", slot->settings->name, fixture->hold_message);

    /* The streak is on disk, so a hold that cannot be written still comes back at a restart. */
    struct error error;
    struct store_event event = {.at_ms = clock_wall_ms(parts->clock),
                                .fixture = slot->settings->name,
                                .run_id = last ? last->id : 0,
                                .message = fixture->hold_message};
    if (!store_set_hold(parts->store, true, &event, &error))
        log_warning("the hold is not in the database: %s", error.message);
}

bool interlock_update_hold(struct slot *slot, const struct record *last, struct error *error)
{
    struct store_fixture fixture;
    if (!store_get_fixture(slot->station->parts.store, slot->settings->name, &fixture, error))
        return false;
    int hold_after = slot->settings->hold_after;
    if (!fixture.held && hold_after > 0 && fixture.failure_streak >= hold_after)
        hold(slot, &fixture, last);
    show_hold(slot, &fixture);
    return true;
}

bool interlock_release(struct slot *slot, const char *who, struct error *error)
{
    struct station *station = slot->station;
    pthread_mutex_lock(&station->lock);
    bool held = slot->status.held;
    pthread_mutex_unlock(&station->lock);
    if (!held)
        return true;

    struct store_event event = {.at_ms = clock_wall_ms(station->parts.clock),
                                .actor = who,
                                .fixture = slot->settings->name};
    if (!store_set_hold(station->parts.store, false, &event, error))
        return false;
    log_info("fixture %s is released%s%s", slot->settings->name, who ? " by " : "", who ? who : "");
    show_hold(slot, &(struct store_fixture){.held = false});
    station_tell_status(station);
    return true;
}

static bool has_unstored_verdict(struct station *station)
{
    bool found = false;
    pthread_mutex_lock(&station->lock);
    for (int i = 0; i < station->slot_count; i++)
        found = found || station->slots[i].verdict_unstored;
    pthread_mutex_unlock(&station->lock);
    return found;
}

static bool storage_is_sound(struct station *station, struct error *error)
{
    if (!store_probe(station->parts.store, error))
        return false;
    if (has_unstored_verdict(station))
        return error_set(error, ERROR_STORAGE, "the database has not yet taken a run's verdict");
    struct store_health health;
    store_get_health(station->parts.store, &health);
    int min_free_mb = station->parts.settings->min_free_mb;
    if (health.free_bytes < min_free_mb * BYTES_PER_MB)
        return error_set(
            error, ERROR_STORAGE,
            "the database's disk is nearly full: less than %d MB (min_free_mb) is free",
            min_free_mb);
    return true;
}

bool interlock_check_storage(struct station *station, struct error *error)
{
    bool sound = storage_is_sound(station, error);
    const char *alarm = sound ? "" : error->message;

    pthread_mutex_lock(&station->lock);
    bool was_sound = !station->storage_alarm[0];
    bool changed = strcmp(station->storage_alarm, alarm) != 0;
    text_copy(station->storage_alarm, sizeof station->storage_alarm, alarm);
    pthread_mutex_unlock(&station->lock);

    if (was_sound && !sound)
        log_error("no new runs are taken: %s", alarm);
    if (!was_sound && sound) {
        log_info("the database can be written again");
        station_log_event(station, (struct store_event){.kind = "storage_restored"});
    }
    if (changed)
        station_tell_status(station);
    return sound;
}

static bool check_not_in_progress(struct station *station, const struct record *record,
                                  struct error *error)
{
    bool ok = true;
    pthread_mutex_lock(&station->lock);
    for (int i = 0; ok && i < station->slot_count; i++) {
        const struct slot *slot = &station->slots[i];
        if (slot->status.run_id != 0 && slot->run.simulated == record->simulated &&
            strcmp(slot->run.serial, record->serial) == 0)
            ok =
                error_set(error, ERROR_SERIAL_BUSY, "this serial is in fixture %s, as run %" PRId64,
                          slot->settings->name, slot->status.run_id);
    }
    pthread_mutex_unlock(&station->lock);
    return ok;
}

bool interlock_check_serial(struct station *station, const struct record *record,
                            const struct recipe *recipe, int *writes_left, struct error *error)
{
    int writes;
    if (!check_not_in_progress(station, record, error) ||
        !store_eeprom_writes(station->parts.store, record->serial, record->simulated, &writes,
                             error))
        return false;
    *writes_left = recipe->max_writes_per_serial - writes;
    if (*writes_left < 1)
        return error_set(error, ERROR_WRITE_CAP,
                         "serial: this panel has used up its EEPROM writes (%d; recipe %s has "
                         "max_writes_per_serial %d)",
                         writes, recipe->name, recipe->max_writes_per_serial);
    return true;
}
