/*
 * A table of the results of pure functions, each under a hash of its whole input. A newer result
 * may push an older one out. A memo belongs to one thread.
 *
 * Ask memo_recall first. If it says no, compute the result and give it to memo_keep. It also says
 * no to a seeded share of the keys that it knows, and memo_keep then compares the two results. So
 * a key that leaves out a part of the input is found out.
 */
#pragma once

#include "common/error.h"

struct memo;

/* One in `check_one_in` of the known results is computed again; 1 is all of them. */
MUST_CHECK struct memo *memo_new(int check_one_in, uint64_t seed, struct error *error);
void memo_free(struct memo *memo);

struct memo_key {
    const char *function; /* constant text */
    uint64_t hash;        /* start it with 0 */
};

void memo_key_add(struct memo_key *key, const void *bytes, size_t size);

MUST_CHECK bool memo_recall(struct memo *memo, struct memo_key key, void *result, size_t size);
void memo_keep(struct memo *memo, struct memo_key key, const void *result, size_t size);

/* False if a fresh result has ever differed from the remembered one, or memory ran out. */
MUST_CHECK bool memo_is_sound(const struct memo *memo, struct error *error);
