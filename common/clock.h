/*
 * The one source of time for drivers and runs.
 *
 * A real clock may be shared between threads. A virtual clock only moves when someone sleeps on
 * it, which makes simulated runs fast and repeatable; any thread may read it, but only one may
 * sleep on it. Clocks are plain values and need no freeing.
 */
#pragma once

#include "common/base.h"

#include <stdatomic.h>

#define NS_PER_US INT64_C(1000)
#define NS_PER_MS INT64_C(1000000)
#define NS_PER_S INT64_C(1000000000)

struct clock {
    bool is_virtual;
    _Atomic int64_t virtual_ns;
    int64_t virtual_epoch_ms;
};

void clock_init_real(struct clock *clock);

/* `epoch_ms` is the wall time at the clock's start. */
void clock_init_virtual(struct clock *clock, int64_t epoch_ms);

/* Monotonic, from an arbitrary origin. Use it for every wait and duration. */
int64_t clock_now_ns(const struct clock *clock);

/* Milliseconds since 1970 UTC. It can step either way, so use it for labels only. */
int64_t clock_wall_ms(const struct clock *clock);

/* Sleeps are minimums: a signal does not shorten them. A time in the past returns at once. */
void clock_sleep_until(struct clock *clock, int64_t until_ns);
void clock_sleep_ns(struct clock *clock, int64_t duration_ns);
