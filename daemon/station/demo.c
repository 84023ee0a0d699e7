#include "daemon/station/demo.h"

#include "common/log.h"
#include "common/random.h"
#include "common/text.h"
#include "daemon/config/recipe_book.h"
#include "daemon/config/settings.h"
#include "daemon/run/run.h"
#include "daemon/station/devices.h"
#include "daemon/station/request.h"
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

/* What the warm start would have read from the log. */
struct memory {
    struct curve curves[RUN_HISTORY_MAX];
    size_t count;
};

struct bench {
    struct fixture_settings settings;
    const struct recipe *recipe;
    struct devices *devices;
    struct fixture fixture;
    struct memory memory;
    int made;
    int64_t free_at_ms;
};

struct demo {
    const struct settings *settings;
    struct recipe_list recipes;
    struct random random;
    int64_t now_ms, panel_number;
    int lot;
    int bench_count;
    struct bench benches[FIXTURES_MAX];
};

void demo_serial(char serial[RECORD_TEXT_SIZE], int64_t number)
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

static int due_by_end_of(const struct bench *bench, int lot)
{
    return (int)((int64_t)bench->settings.simulate.history * lot / LOTS);
}

/* The last lot ends about now. Lots that are too long for an hour stretch the calendar. */
static void begin_next_lot(struct demo *demo)
{
    int64_t length_ms = 0;
    for (int i = 0; i < demo->bench_count; i++) {
        int64_t own_ms = (int64_t)(due_by_end_of(&demo->benches[i], 1) + 2) * LOAD_MOST_MS;
        length_ms = own_ms > length_ms ? own_ms : length_ms;
    }
    int lots_to_come = LOTS - ++demo->lot;
    int hours_ago = lots_to_come / LOTS_PER_DAY * HOURS_PER_DAY + lots_to_come % LOTS_PER_DAY;
    int64_t start_ms =
        demo->now_ms - length_ms - hours_ago * (length_ms > HOUR_MS ? length_ms : HOUR_MS);
    for (int i = 0; i < demo->bench_count; i++)
        demo->benches[i].free_at_ms = start_ms;
}

/* The fixture whose next panel comes first, or NULL after the last. */
static struct bench *next_bench(struct demo *demo)
{
    for (; demo->lot <= LOTS; begin_next_lot(demo)) {
        struct bench *first = NULL;
        for (struct bench *bench = demo->benches; bench < demo->benches + demo->bench_count;
             bench++)
            if (bench->made < due_by_end_of(bench, demo->lot) &&
                (!first || bench->free_at_ms < first->free_at_ms))
                first = bench;
        if (first)
            return first;
    }
    return NULL;
}

static void begin_record(struct demo *demo, const struct bench *bench, struct record *record)
{
    struct fixture_status status;
    fixture_status_init(&status, &bench->settings);
    fixture_status_note_devices(&status, &bench->fixture);
    fixture_status_stamp(&status, record);
    record_set_recipe(record, bench->recipe);
    demo_serial(record->serial, ++demo->panel_number);
    text_format(record->lot, sizeof record->lot, "LOT-%02d", demo->lot);
    text_copy(record->station, sizeof record->station, demo->settings->station);
    record->state = RUN_RUNNING;
    record->started_at_ms = bench->free_at_ms;
}

static void remember(struct memory *memory, const struct curve *curve)
{
    if (memory->count < RUN_HISTORY_MAX)
        memory->count++;
    memmove(memory->curves + 1, memory->curves, (memory->count - 1) * sizeof *curve);
    memory->curves[0] = *curve;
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
    struct bench *bench = next_bench(demo);
    if (!bench)
        return false;
    const struct recipe *recipe = bench->recipe;
    struct memory *memory = &bench->memory;

    struct error error;
    devices_lift_panel(bench->devices);
    bool ready = fixture_connect(&bench->fixture, &error);
    begin_record(demo, bench, record);
    if (!ready || !devices_seat_panel(bench->devices, record->serial, recipe, &error)) {
        log_warning("the simulated history ends early: %s", error.message);
        return false;
    }
    struct run_plan plan = {.recipe = recipe,
                            .history = memory->curves,
                            .history_count = recipe->warm_start ? memory->count : 0,
                            .writes_left = recipe->max_writes_per_serial};
    run_panel(&bench->fixture, &plan, &(struct run_hooks){.record_intent = skip_intent}, record);
    if (record->outcome == OUTCOME_PASS)
        remember(memory, &record->curve);
    bench->made++;
    bench->free_at_ms += (int64_t)random_uniform(&demo->random, LOAD_LEAST_MS, LOAD_MOST_MS);
    return true;
}

static bool add_benches(struct demo *demo, struct error *error)
{
    for (int i = 0; i < demo->settings->fixture_count; i++) {
        const struct fixture_settings *settings = &demo->settings->fixtures[i];
        const struct recipe *recipe = recipe_for(demo, settings);
        if (!settings->simulate.enabled || settings->simulate.history == 0 || !recipe)
            continue;
        struct bench *bench = &demo->benches[demo->bench_count];
        bench->recipe = recipe;
        bench->settings = *settings;
        bench->settings.simulate.virtual_clock = true;
        bench->devices = devices_new(&bench->settings, error);
        if (!bench->devices)
            return false;
        bench->fixture = (struct fixture){.parts = devices_parts(bench->devices)};
        demo->bench_count++;
    }
    return true;
}

static bool make_history(struct demo *demo, const struct station_parts *parts, struct error *error)
{
    if (!recipe_book_list(parts->recipes, &demo->recipes, error) || !add_benches(demo, error))
        return false;
    if (demo->bench_count == 0)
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
    for (int i = 0; i < demo->bench_count; i++) {
        fixture_disconnect(&demo->benches[i].fixture);
        devices_free(demo->benches[i].devices);
    }
    free(demo->recipes.entries);
    free(demo);
    return ok;
}
