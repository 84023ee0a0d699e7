/*
 * Seeded random numbers (SplitMix64) for simulation and tests; never for secrets. The same seed
 * gives the same numbers on every machine. A generator belongs to one thread.
 */
#pragma once

#include "common/base.h"

struct random {
    uint64_t state; /* start it with any seed */
};

uint64_t random_next(struct random *random);

/* In [low, high). */
double random_uniform(struct random *random, double low, double high);

/* In [0, count), for a positive count. */
int random_below(struct random *random, int count);

double random_normal(struct random *random, double mean, double deviation);
