#include "daemon/station/seat.h"

enum {
    SAMPLE_MS = 10,
    LIFTING_MS = 50
};

static bool read_pin(struct fixture *fixture, enum presence *presence, struct error *error)
{
    bool present;
    if (!adapter_read_present(fixture->adapter, &present, error))
        return false;
    *presence = present ? PRESENCE_SEATED : PRESENCE_EMPTY;
    return true;
}

static bool stays(struct fixture *fixture, enum presence presence, int steady_ms, bool *stayed,
                  struct error *error)
{
    struct clock *clock = fixture->parts.clock;
    int64_t until_ns = clock_now_ns(clock) + steady_ms * NS_PER_MS;
    enum presence now;
    do {
        clock_sleep_ns(clock, SAMPLE_MS * NS_PER_MS);
        if (!read_pin(fixture, &now, error))
            return false;
    } while (now == presence && clock_now_ns(clock) < until_ns);
    *stayed = now == presence;
    return true;
}

bool seat_sense(struct seat *seat, struct fixture *fixture, struct error *error)
{
    if (!fixture->adapter || !adapter_has(fixture->adapter, SIGNAL_PRESENT)) {
        seat->presence = PRESENCE_UNKNOWN;
        return true;
    }
    enum presence seen;
    bool stayed = false;
    if (!read_pin(fixture, &seen, error))
        return false;
    if (seen != seat->presence &&
        !stays(fixture, seen, seen == PRESENCE_SEATED ? seat->seating_ms : LIFTING_MS, &stayed,
               error))
        return false;
    if (stayed)
        seat->presence = seen;
    return true;
}

bool seat_confirm_removal(struct seat *seat, struct fixture *fixture, struct error *error)
{
    bool removed = false;
    if (seat->used && seat->presence == PRESENCE_EMPTY &&
        !stays(fixture, PRESENCE_EMPTY, seat->seating_ms - LIFTING_MS, &removed, error))
        return false;
    seat->used = seat->used && !removed;
    return true;
}
