/* What is expected of a curve before any reading: independent normal beliefs. */
#pragma once

#include "daemon/search/search.h"

/* Sizes are fitted by their logarithms, which keeps them positive. */
enum parameter {
    PARAMETER_OPTIMUM,
    PARAMETER_LOG_SLOPE,
    PARAMETER_LOG_FLOOR,
    PARAMETER_ASYMMETRY,
    PARAMETER_LOG_SATURATION,
    PARAMETER_LOG_ROUNDING, /* relative to the floor */
    PARAMETER_COUNT,
};

struct prior {
    double mean[PARAMETER_COUNT];
    double deviation[PARAMETER_COUNT];
};

struct curve curve_from_parameters(const double parameters[PARAMETER_COUNT]);

/* For any panel. */
struct prior prior_wide(const struct search *search);

/* For a panel like the latest ones. False if the history is too short to say. */
bool prior_from_history(const struct search *search, struct prior *prior);
