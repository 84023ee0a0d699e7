#include "daemon/station/demo.h"

#include "common/log.h"
#include "common/random.h"
#include "common/text.h"
#include "daemon/config/recipe_book.h"
#include "daemon/config/settings.h"
#include "daemon/run/run.h"
#include "daemon/station/request.h"
#include "daemon/station/state.h"
#include "daemon/store/store.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    LOTS = 20,
    LOTS_PER_DAY = 8, /* one in each hour of a shift */
    HOURS_PER_DAY = 24,
    HOUR_MS = 3600 * 1000,
    LOAD_LEAST_MS = 9000, /* from one panel of a fixture to the next */
    LOAD_MOST_MS = 16000,
};

/* What the warm start would have read from the database. */
struct recent_curves {
    struct curve curves[RUN_HISTORY_MAX];
    size_t count;
};

struct demo_fixture {
    struct fixture_settings settings;
    const struct recipe *recipe;
    struct devices *devices;
    struct fixture hardware;
    struct recent_curves recent;
    int made;
    int64_t free_at_ms;
};

struct demo {
    const struct settings *settings;
    struct recipe_list recipes;
    struct random random;
    int64_t now_ms, panel_number;
    int lot;
    int fixture_count;
    struct demo_fixture fixtures[FIXTURES_MAX];
};

static void demo_serial(char serial[RECORD_TEXT_SIZE], int64_t number)
{
    text_format(serial, RECORD_TEXT_SIZE, "SIM-%06" PRId64, number);
}

/* The first that fits, since the charts are of one recipe; NULL if none does. */
static const struct recipe *recipe_for(const struct demo *demo,
                                       const struct fixture_settings *fixture)
{
    for (size_t i = 0; i < demo->recipes.count; i++) {
        const struct recipe_entry *entry = &demo->recipes.entries[i];
        if (entry->error.kind == ERROR_NONE &&
            request_check_fit(fixture, &entry->recipe, &(struct error){0}))
            return &entry->recipe;
    }
    return NULL;
}

static int due_by_end_of(const struct demo_fixture *fixture, int lot)
{
    return (int)((int64_t)fixture->settings.simulate.history * lot / LOTS);
}

/* The last lot ends about now. Lots that are too long for an hour stretch the calendar. */
static void begin_next_lot(struct demo *demo)
{
    int64_t length_ms = 0;
    for (int i = 0; i < demo->fixture_count; i++) {
        int64_t own_ms = (int64_t)(due_by_end_of(&demo->fixtures[i], 1) + 2) * LOAD_MOST_MS;
        length_ms = own_ms > length_ms ? own_ms : length_ms;
    }
    int lots_to_come = LOTS - ++demo->lot;
    int hours_ago = lots_to_come / LOTS_PER_DAY * HOURS_PER_DAY + lots_to_come % LOTS_PER_DAY;
    int64_t start_ms =
        demo->now_ms - length_ms - hours_ago * (length_ms > HOUR_MS ? length_ms : HOUR_MS);
    for (int i = 0; i < demo->fixture_count; i++)
        demo->fixtures[i].free_at_ms = start_ms;
}

/* The fixture whose next panel comes first, or NULL after the last. */
static struct demo_fixture *next_fixture(struct demo *demo)
{
    for (; demo->lot <= LOTS; begin_next_lot(demo)) {
        struct demo_fixture *first = NULL;
        for (struct demo_fixture *fixture = demo->fixtures;
             fixture < demo->fixtures + demo->fixture_count; fixture++)
            if (fixture->made < due_by_end_of(fixture, demo->lot) &&
                (!first || fixture->free_at_ms < first->free_at_ms))
                first = fixture;
        if (first)
            return first;
    }
    return NULL;
}

static void begin_record(struct demo *demo, const struct demo_fixture *fixture,
                         struct record *record)
{
    struct fixture_status status;
    fixture_status_init(&status, &fixture->settings);
    fixture_status_note_devices(&status, &fixture->hardware);
    fixture_status_stamp(&status, record);
    record_set_recipe(record, fixture->recipe);
    demo_serial(record->serial, ++demo->panel_number);
    text_format(record->lot, sizeof record->lot, "LOT-%02d", demo->lot);
    text_copy(record->station, sizeof record->station, demo->settings->station);
    record->state = RUN_RUNNING;
    record_set_start(record, &demo->settings->calendar, fixture->free_at_ms);
}

static void remember(struct recent_curves *recent, const struct curve *curve)
{
    if (recent->count < RUN_HISTORY_MAX)
        recent->count++;
    memmove(recent->curves + 1, recent->curves, (recent->count - 1) * sizeof *curve);
    recent->curves[0] = *curve;
}

/* No chip is at stake, and the whole history is one transaction. */
static bool skip_intent(void *context, const struct record *record, struct error *error)
{
    (void)context, (void)record, (void)error;
    return true;
}

static bool make_run(void *context, struct record *record)
{
    struct demo *demo = context;
    struct demo_fixture *fixture = next_fixture(demo);
    if (!fixture)
        return false;
    const struct recipe *recipe = fixture->recipe;
    struct recent_curves *recent = &fixture->recent;

    struct error error;
    devices_lift_panel(fixture->devices);
    bool ready = fixture_connect(&fixture->hardware, &error);
    begin_record(demo, fixture, record);
    if (!ready || !devices_expect_panel(fixture->devices, record->serial, recipe, &error)) {
        log_warning("the simulated history ends early: %s", error.message);
        return false;
    }
    struct run_plan plan = {.recipe = recipe,
                            .history = recent->curves,
                            .history_count = recipe->warm_start ? recent->count : 0,
                            .writes_left = recipe->max_writes_per_serial};
    run_panel(&fixture->hardware, &plan, &(struct run_hooks){.record_intent = skip_intent}, record);
    if (record->outcome == OUTCOME_PASS)
        remember(recent, &record->curve);
    fixture->made++;
    fixture->free_at_ms += (int64_t)random_uniform(&demo->random, LOAD_LEAST_MS, LOAD_MOST_MS);
    return true;
}

static bool add_fixtures(struct demo *demo, struct error *error)
{
    for (int i = 0; i < demo->settings->fixture_count; i++) {
        const struct fixture_settings *settings = &demo->settings->fixtures[i];
        const struct recipe *recipe = recipe_for(demo, settings);
        if (!settings->simulate.enabled || settings->simulate.history == 0 || !recipe)
            continue;
        struct demo_fixture *fixture = &demo->fixtures[demo->fixture_count];
        fixture->recipe = recipe;
        fixture->settings = *settings;
        fixture->settings.simulate.virtual_clock = true;
        fixture->devices = devices_new(&fixture->settings, NULL, error);
        if (!fixture->devices)
            return false;
        fixture->hardware = (struct fixture){.parts = devices_parts(fixture->devices)};
        demo->fixture_count++;
    }
    return true;
}

static bool make_history(struct demo *demo, const struct station_parts *parts, struct error *error)
{
    if (!recipe_book_list(parts->recipes, &demo->recipes, error) || !add_fixtures(demo, error))
        return false;
    if (demo->fixture_count == 0)
        return true;
    log_info("filling the empty database with simulated runs");
    struct clock clock;
    clock_init_real(&clock);
    demo->now_ms = clock_wall_ms(parts->clock ? parts->clock : &clock);
    return store_import(parts->store, make_run, demo, error);
}

bool demo_fill_history(const struct station_parts *parts, struct error *error)
{
    if (store_last_sequence(parts->store) != 0)
        return true;
    struct demo *demo = allocate(1, sizeof *demo, error);
    if (!demo)
        return false;
    demo->settings = parts->settings;
    bool ok = make_history(demo, parts, error);
    for (int i = 0; i < demo->fixture_count; i++) {
        fixture_disconnect(&demo->fixtures[i].hardware);
        devices_free(demo->fixtures[i].devices);
    }
    free(demo->recipes.entries);
    free(demo);
    return ok;
}

/*
 * Numbers follow the runs, so a restart rarely has far to look for one that is not in
 * the database.
 */
static bool invent_serial(struct station *station, char serial[RECORD_TEXT_SIZE],
                          struct error *error)
{
    int64_t sequence = store_last_sequence(station->parts.store);
    if (station->last_panel_number < sequence)
        station->last_panel_number = sequence;
    for (int64_t run_id = -1; run_id != 0;) {
        demo_serial(serial, ++station->last_panel_number);
        if (!store_read_latest_id(station->reader, &(struct run_filter){.serial = serial}, &run_id,
                                  error))
            return false;
    }
    return true;
}

static bool order_panel(struct slot *slot, char serial[RECORD_TEXT_SIZE], struct error *error)
{
    struct station *station = slot->station;
    if (!invent_serial(station, serial, error))
        return false;
    pthread_mutex_lock(&station->lock);
    const struct fixture_status *status = &slot->status;
    bool measuring = status->job_id != 0 || (status->run_id != 0 && !status->waiting);
    if (status->waiting)
        text_copy(serial, RECORD_TEXT_SIZE, slot->run.serial);
    if (!measuring) {
        devices_swap_panel(slot->devices, serial);
        slot_wake(slot);
    }
    pthread_mutex_unlock(&station->lock);
    return !measuring ||
           error_set(error, ERROR_BUSY, "fixture %s is busy with a panel", slot->settings->name);
}

bool demo_load_panel(struct station *station, const char *fixture, char serial[RECORD_TEXT_SIZE],
                     struct error *error)
{
    struct slot *slot = station_find_slot(station, fixture, error);
    if (!slot)
        return false;
    if (!slot->settings->simulate.enabled)
        return error_in_field(error, ERROR_INPUT, "fixture", "%s is not simulated", fixture);
    pthread_mutex_lock(&station->deciding);
    bool ok = order_panel(slot, serial, error);
    pthread_mutex_unlock(&station->deciding);
    return ok;
}
