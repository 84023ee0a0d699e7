/*
 * For how long the signed search watches a beat (see valley.h), and how it spends that time. No
 * I/O; thread-safe.
 */
#pragma once

#include "daemon/search/valley.h"

/* Where a search stands after a capture. */
struct watch {
    double age_s; /* since the panel was powered */
    bool is_over; /* it has run out of time, light or captures */
    struct beat beat;
    double misfit; /* the largest of any sensor's valley */
    struct sample at_code;
};

/*
 * Until a beat is ruled out, or its circle gives the figure and the optimum well enough. Of the
 * optimum, `is_placed` says that. If this is true when the watch is over, the search has failed.
 */
bool watch_must_go_on(const struct watch *watch, const struct search *search, bool is_placed);

/*
 * Whether the search should settle for a less sure answer. An odd shape can pass for a beat that
 * hardly turns, so that is only done on a fixture that is known to have one.
 */
bool watch_is_late(const struct watch *watch, const struct search *search);

/* The least length of the next capture, and the wait before it. */
double watch_look_s(const struct watch *watch);
double watch_rest_s(const struct watch *watch, const struct search *search);

/*
 * Whether the valley's beat is of a kind that stands in for an odd shape: a small one in a capture
 * that `was_contradicted` by the earlier ones, or one that hardly turns and still fits badly.
 */
bool beat_may_be_a_shape(const struct valley *valley, double age_s, bool was_contradicted);
