/*
 * Carries the station's news to the threads of the clients, and never makes the station wait for
 * one. Thread-safe. Deadlines are on the real clock of common/clock.h.
 */
#pragma once

#include "common/error.h"

enum {
    HUB_SUBSCRIBERS_MAX = 64,
    HUB_BACKLOG_SIZE = 1024 * 1024, /* one backlog, which all subscribers share */
};

struct hub;

MUST_CHECK struct hub *hub_new(struct error *error);

/* NULL is allowed. */
void hub_free(struct hub *hub);

/* Ends every wait, now and later. Subscribers still get what was published before. */
void hub_close(struct hub *hub);
bool hub_is_closed(struct hub *hub);

/* Wakes those who wait for something to finish. */
void hub_signal(struct hub *hub);

/*
 * Take the count of signals, look at what is awaited, then wait with that count: no signal is
 * missed in between.
 */
uint64_t hub_signal_count(struct hub *hub);
void hub_await(struct hub *hub, uint64_t signal_count, int64_t until_ns);

/* Sets `position` to the end of the backlog. False if there are too many subscribers. */
MUST_CHECK bool hub_subscribe(struct hub *hub, uint64_t *position);
void hub_unsubscribe(struct hub *hub);
int hub_subscriber_count(struct hub *hub);

/* Adds text to the backlog. NULL stands for a message that was lost, and cuts everyone off. */
void hub_publish(struct hub *hub, const char *text);

/*
 * Waits for text after `position`, copies what fits as a string, and moves `position` on. The
 * string is empty if the deadline came first. False if nothing more will come: the hub is closed,
 * or the subscriber has fallen behind by more than the backlog.
 */
MUST_CHECK bool hub_read(struct hub *hub, uint64_t *position, int64_t until_ns, char *out,
                         size_t size);
