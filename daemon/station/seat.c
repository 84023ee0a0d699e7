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

bool seat_sense(struct seat *seat, struct fixture *fixture, struct error *error)
{
    if (!fixture->adapter || !adapter_has(fixture->adapter, SIGNAL_PRESENT)) {
        seat->presence = PRESENCE_UNKNOWN;
        return true;
    }
    enum presence first, now;
    if (!read_pin(fixture, &first, error))
        return false;
    if (first == seat->presence)
        return true;

    struct clock *clock = fixture->parts.clock;
    int steady_ms = first == PRESENCE_SEATED ? seat->seating_ms : LIFTING_MS;
    int64_t until_ns = clock_now_ns(clock) + steady_ms * NS_PER_MS;
    do {
        clock_sleep_ns(clock, SAMPLE_MS * NS_PER_MS);
        if (!read_pin(fixture, &now, error))
            return false;
        if (now != first)
            return true;
    } while (clock_now_ns(clock) < until_ns);

    seat->presence = first;
    if (first == PRESENCE_EMPTY)
        seat->used = false;
    return true;
}
