/*
 * Lets a strategy be written as a plain loop. The loop runs from its start at every call, is fed
 * the samples that exist, and stops at the first reading that does not.
 */
#pragma once

#include "daemon/search/search.h"

struct replay {
    const struct search *search;
    size_t first; /* the first sample that belongs to this strategy */
    size_t used;  /* samples fed so far, from `first` */
    struct search_step pending;
};

/*
 * The sample for `step`. NULL if it has yet to be taken: then return `replay->pending`. A code is
 * read only once, except to judge it.
 */
const struct sample *replay_read(struct replay *replay, struct search_step step);

/*
 * Ends a strategy that has settled on `best`: judges it by a second reading, and tells a minimum
 * from a flat response, an end stop or a reading that does not repeat.
 */
struct search_step replay_conclude(struct replay *replay, const struct sample *best);

/* search_scan, on the samples from `replay->first` on. */
struct search_step replay_scan(struct replay *replay);
