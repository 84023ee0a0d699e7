#include "daemon/station/worker.h"

#include "common/log.h"
#include "common/text.h"
#include "daemon/station/interlock.h"
#include "daemon/station/work.h"

#include <stdlib.h>
#include <string.h>

enum {
    CHECK_MS = 1000,
    RECONNECT_MS = 100, /* to the first attempt after a loss */
    /* Between looks at the seat. */
    LOOK_MS = 250,
    HANDS_FREE_LOOK_MS = 100, /* a swap of panels must not fall between two */
    WAITING_LOOK_MS = 40,     /* counts towards the time per panel */
};

static int64_t real_ns(const struct worker *worker)
{
    return clock_now_ns(&worker->station->real_clock);
}

void worker_note_progress(struct worker *worker)
{
    worker->slot->progress_ns = clock_now_ns(worker->station->parts.clock);
}

void worker_light(struct worker *worker, enum signal lamp)
{
    struct adapter *adapter = worker->fixture.adapter;
    if (!adapter || lamp == worker->lamp)
        return;
    /* Off before on, so that a PLC never sees two at once. */
    if ((worker->lamp == SIGNAL_COUNT ||
         adapter_set(adapter, worker->lamp, false, &worker->fault)) &&
        (lamp == SIGNAL_COUNT || adapter_set(adapter, lamp, true, &worker->fault)))
        worker->lamp = lamp;
    else
        fixture_drop(&worker->fixture, ERROR_ADAPTER);
}

static bool same_devices(const struct fixture_status *a, const struct fixture_status *b)
{
    for (int i = 0; i < a->sensor_count; i++)
        if (a->sensors[i].connected != b->sensors[i].connected)
            return false;
    return a->adapter.connected == b->adapter.connected && a->presence == b->presence;
}

bool worker_show_devices(struct worker *worker)
{
    struct slot *slot = worker->slot;
    struct fixture_status before = slot->status;
    fixture_status_note_devices(&slot->status, &worker->fixture);
    slot->status.presence = worker->fixture.adapter ? worker->seat.presence : PRESENCE_UNKNOWN;

    bool up = fixture_is_connected(&worker->fixture);
    enum connection connection = up ? CONNECTION_UP : CONNECTION_DOWN;
    const char *cause = up ? "" : worker->fault.message;
    bool changed = connection != slot->connection || strcmp(cause, slot->offline_cause) != 0 ||
                   !same_devices(&before, &slot->status);
    if (!up && slot->connection == CONNECTION_UP)
        slot->status.counters.disconnects++;
    if (slot->connection == CONNECTION_UNTRIED)
        pthread_cond_signal(&worker->station->connection_tried);
    slot->connection = connection;
    text_copy(slot->offline_cause, sizeof slot->offline_cause, cause);
    return changed;
}

static void log_connection(struct worker *worker)
{
    bool offline = !fixture_is_connected(&worker->fixture);
    const char *name = worker->slot->settings->name;
    if (offline == worker->logged_offline)
        return;
    worker->logged_offline = offline;
    if (offline) {
        worker->next_check_ns = real_ns(worker) + RECONNECT_MS * NS_PER_MS;
        log_warning("fixture %s is offline: %s", name, worker->fault.message);
    } else {
        log_info("fixture %s is online", name);
    }
    station_log_event(worker->station,
                      (struct store_event){.kind = offline ? "offline" : "online",
                                           .fixture = name,
                                           .message = offline ? worker->fault.message : NULL});
}

void worker_report_devices(struct worker *worker)
{
    pthread_mutex_lock(&worker->station->lock);
    bool changed = worker_show_devices(worker);
    pthread_mutex_unlock(&worker->station->lock);
    if (changed)
        station_tell_status(worker->station);
    log_connection(worker);
}

static void look_at_seat(struct worker *worker)
{
    if (!seat_sense(&worker->seat, &worker->fixture, &worker->fault) ||
        !seat_confirm_removal(&worker->seat, &worker->fixture, &worker->fault))
        fixture_drop(&worker->fixture, ERROR_ADAPTER);
    /* A lamp speaks of the panel in the seat. */
    if (worker->seat.presence == PRESENCE_EMPTY)
        worker_light(worker, SIGNAL_COUNT);
}

static void connect_devices(struct worker *worker)
{
    if (!worker->fixture.adapter)
        worker->lamp = SIGNAL_COUNT; /* opening turns every signal off */
    if (fixture_connect(&worker->fixture, &worker->fault))
        worker->fault = (struct error){0};
}

static void check_devices(struct worker *worker)
{
    if (fixture_ping(&worker->fixture, &worker->fault) && !fixture_is_connected(&worker->fixture))
        connect_devices(worker);
    worker->next_check_ns = real_ns(worker) + CHECK_MS * NS_PER_MS;
}

static void check_storage(struct station *station)
{
    struct error error;
    pthread_mutex_lock(&station->deciding);
    interlock_check_storage(station, &error); /* it raises the alarm itself */
    pthread_mutex_unlock(&station->deciding);
}

static void swap_panel(struct worker *worker, const char *serial)
{
    devices_lift_panel(worker->devices);
    worker->seat.used = false;
    look_at_seat(worker);
    struct error error;
    if (!devices_seat_panel(worker->devices, serial, NULL, &error))
        log_error("fixture %s: %s", worker->slot->settings->name, error.message);
}

struct orders {
    enum work work;
    bool waiting; /* the run is to start only on a new panel */
    bool leave;
    char next_serial[RECORD_TEXT_SIZE];
};

static void take_orders(struct worker *worker, struct orders *orders)
{
    struct slot *slot = worker->slot;
    pthread_mutex_lock(&worker->station->lock);
    orders->work = slot->work;
    orders->waiting = slot->status.waiting && slot->stop == REASON_NONE;
    orders->leave = worker->station->stopping && slot->work == WORK_NONE;
    text_copy(orders->next_serial, sizeof orders->next_serial, slot->next_serial);
    slot->next_serial[0] = '\0';
    slot->has_news = false;
    pthread_mutex_unlock(&worker->station->lock);
}

static bool wait_is_over(const struct worker *worker)
{
    if (!fixture_is_connected(&worker->fixture))
        return worker->station->parts.only_fixture != NULL;
    return worker->seat.presence == PRESENCE_SEATED && !worker->seat.used;
}

static void rest(struct worker *worker, bool run_waits)
{
    const struct fixture_settings *settings = worker->slot->settings;
    int64_t until_ns = worker->next_check_ns;
    if (worker->fixture.adapter && settings->pins.of[SIGNAL_PRESENT].wired) {
        int look_ms = run_waits              ? WAITING_LOOK_MS
                      : settings->hands_free ? HANDS_FREE_LOOK_MS
                                             : LOOK_MS;
        int64_t look_ns = real_ns(worker) + look_ms * NS_PER_MS;
        until_ns = look_ns < until_ns ? look_ns : until_ns;
    }
    pthread_mutex_lock(&worker->station->lock);
    while (!worker->slot->has_news && station_wait(worker->station, &worker->slot->wake, until_ns))
        continue;
    pthread_mutex_unlock(&worker->station->lock);
}

static void *serve_fixture(void *context)
{
    struct worker *worker = context;
    struct orders orders;
    for (take_orders(worker, &orders); !orders.leave; take_orders(worker, &orders)) {
        worker_note_progress(worker);
        bool has_work = orders.work != WORK_NONE && !orders.waiting;
        if (has_work && fixture_is_connected(&worker->fixture)) {
            /* A device that was replugged since the last check must not cost a run. */
            if (!fixture_ping(&worker->fixture, &worker->fault))
                connect_devices(worker);
        } else if (real_ns(worker) >= worker->next_check_ns) {
            check_devices(worker);
            check_storage(worker->station);
        }
        if (orders.next_serial[0])
            swap_panel(worker, orders.next_serial);
        look_at_seat(worker);
        worker_report_devices(worker);

        if (orders.work == WORK_JOB)
            work_do_job(worker);
        else if (has_work || (orders.work == WORK_RUN && wait_is_over(worker)))
            work_do_run(worker);
        else
            rest(worker, orders.waiting);
    }
    worker_light(worker, SIGNAL_COUNT);
    fixture_disconnect(&worker->fixture);
    return NULL;
}

struct worker *worker_new(struct slot *slot, struct error *error)
{
    struct worker *worker = allocate(1, sizeof *worker, error);
    if (!worker)
        return NULL;
    const struct fixture_settings *settings = slot->settings;
    bool attended = slot->station->parts.only_fixture != NULL;
    worker->station = slot->station;
    worker->slot = slot;
    worker->lamp = SIGNAL_COUNT;
    /* After a restart, the panel in the seat may be the one that was tuned before it. */
    worker->seat = (struct seat){.seating_ms = settings->hands_free ? settings->debounce_ms : 0,
                                 .used = !attended && slot->status.last_run_id != 0};
    worker->devices = devices_new(settings, error);
    if (!worker->devices || (attended && !devices_seat_panel(worker->devices, NULL, NULL, error))) {
        worker_free(worker);
        return NULL;
    }
    worker->fixture = (struct fixture){.parts = devices_parts(worker->devices)};
    worker_note_progress(worker);
    return worker;
}

bool worker_start(struct worker *worker, struct error *error)
{
    int failure = pthread_create(&worker->thread, NULL, serve_fixture, worker);
    worker->started = failure == 0;
    return worker->started ||
           error_set(error, ERROR_SYSTEM, "cannot start a worker: %s", strerror(failure));
}

void worker_join(struct worker *worker)
{
    if (worker->started)
        pthread_join(worker->thread, NULL);
    worker->started = false;
}

void worker_free(struct worker *worker)
{
    if (!worker)
        return;
    devices_free(worker->devices);
    free(worker);
}
