/* A least-squares fit of the curve under a prior, by Levenberg and Marquardt's method. */
#pragma once

#include "daemon/search/prior.h"

struct regression {
    struct curve curve;
    double optimum_deviation; /* in codes */
    double misfit;            /* chi-squared of the samples and the prior together */
    double log_evidence;      /* how likely the samples are under this prior, near this optimum */
};

/*
 * Finds the best curve near `start_code`. Each sample weighs by its noise_percent. False if the
 * arithmetic broke down, as with absurd samples.
 */
bool regression_fit(const struct prior *prior, const struct sample *samples, size_t count,
                    double start_code, struct regression *result);
