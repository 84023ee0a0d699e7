#include "common/clock.h"

#include <errno.h>
#include <time.h>

static int64_t system_ns(clockid_t id)
{
    struct timespec now = {0};
    (void)clock_gettime(id, &now); /* cannot fail for these two clocks */
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

void clock_init_real(struct clock *clock)
{
    *clock = (struct clock){.is_virtual = false};
}

void clock_init_virtual(struct clock *clock, int64_t epoch_ms)
{
    *clock = (struct clock){.is_virtual = true, .virtual_epoch_ms = epoch_ms};
}

int64_t clock_now_ns(const struct clock *clock)
{
    return clock->is_virtual ? clock->virtual_ns : system_ns(CLOCK_MONOTONIC);
}

int64_t clock_wall_ms(const struct clock *clock)
{
    if (clock->is_virtual)
        return clock->virtual_epoch_ms + clock->virtual_ns / NS_PER_MS;
    return system_ns(CLOCK_REALTIME) / NS_PER_MS;
}

void clock_sleep_until(struct clock *clock, int64_t until_ns)
{
    if (until_ns <= clock_now_ns(clock))
        return;
    if (clock->is_virtual) {
        clock->virtual_ns = until_ns;
        return;
    }
    struct timespec until = {.tv_sec = until_ns / NS_PER_S, .tv_nsec = until_ns % NS_PER_S};
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR)
        continue;
}

void clock_sleep_ns(struct clock *clock, int64_t duration_ns)
{
    clock_sleep_until(clock, clock_now_ns(clock) + duration_ns);
}
