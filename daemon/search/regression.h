/* A least-squares fit of the curve under a prior, by Levenberg and Marquardt's method. */
#pragma once

#include "daemon/search/prior.h"

/* The samples to fit, and their circumstances. */
struct evidence {
    size_t count;
    struct sample samples[SEARCH_SAMPLES_MAX]; /* each weighs by its noise_percent */
    double way_back_codes[SEARCH_SAMPLES_MAX]; /* to the code that was selected before */
    double drift_share[SEARCH_SAMPLES_MAX];    /* how much of a drift after power-on was left */
};

struct regression {
    struct curve curve;
    double optimum_deviation; /* in codes */
    double misfit;            /* chi-squared of the samples and the prior together */
    double log_evidence;      /* how likely the samples are under this prior, near this optimum */
};

/* Finds the best curve near `start_code`. False if the arithmetic broke down. */
bool regression_fit(const struct prior *prior, const struct evidence *evidence, double start_code,
                    struct regression *result);
